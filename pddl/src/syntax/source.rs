//! Decoding files, and pointing into them.

use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use crate::diagnostic::{Diagnostic, Error, Location, all};
use crate::limits;

/// The text of one file, with `\n` as its only line end and `-` as its only dash.
#[derive(Debug)]
pub struct Source {
    pub name: String,
    pub text: String,
}

impl Source {
    pub fn load(path: &Path) -> Result<Arc<Self>, Error> {
        let name = path.display().to_string();
        let unreadable = |cause| Diagnostic::error(format!("cannot read {name}: {cause}"));
        let file = File::open(path).map_err(unreadable)?;
        let size = file.metadata().map_err(unreadable)?.len();
        check_size(&name, size)?;
        // A pipe has no size to ask for.
        let mut bytes = Vec::with_capacity(size as usize);
        (file.take(limits::FILE_BYTES + 1).read_to_end(&mut bytes)).map_err(unreadable)?;
        check_size(&name, bytes.len() as u64)?;
        Ok(Self::normalised(name, decode(bytes)))
    }

    /// A domain and a problem, which may be one file.
    pub fn load_pair(first: &Path, second: &Path) -> Result<Vec<Arc<Self>>, Error> {
        let paths = [Some(first), Some(second).filter(|&second| second != first)];
        all(paths.into_iter().flatten().map(Self::load))
    }

    pub fn from_text(name: impl Into<String>, text: &str) -> Result<Arc<Self>, Error> {
        let name = name.into();
        check_size(&name, text.len() as u64)?;
        Ok(Self::normalised(name, text.to_owned()))
    }

    fn normalised(name: String, mut text: String) -> Arc<Self> {
        if text.contains('\r') {
            text = text.replace("\r\n", "\n").replace('\r', "\n");
        }
        if text.starts_with('\u{feff}') {
            text.remove(0);
        }
        if !text.is_ascii() {
            text = text.chars().filter_map(as_typed).collect();
        }
        Arc::new(Self { name, text })
    }

    pub fn locate(&self, span: Range<usize>) -> Location {
        const CONTEXT: usize = 60;
        let (before, rest) = self.text.split_at(span.start);
        let line_start = before.rfind('\n').map_or(0, |at| at + 1);
        let rest = rest.split('\n').next().unwrap_or_default();
        let (marked, after) = rest.split_at(span.len().min(rest.len()));
        let column = before[line_start..].chars().count();
        let quote = |text: &str, skip| -> String {
            let shown = text.chars().skip(skip).take(CONTEXT);
            shown
                .map(|c| if c.is_control() { ' ' } else { c })
                .collect()
        };
        let is_cut = marked.chars().nth(CONTEXT).is_some();
        Location {
            file: self.name.clone(),
            line: before.bytes().filter(|&byte| byte == b'\n').count() + 1,
            column: column + 1,
            before: quote(&before[line_start..], column.saturating_sub(CONTEXT)),
            marked: quote(marked, 0),
            after: if is_cut {
                "...".into()
            } else {
                quote(after, 0)
            },
        }
    }
}

/// What was typed where a word processor put `c`.
fn as_typed(c: char) -> Option<char> {
    match c {
        // U+0096 and U+0097 are the dashes of Windows-1252, read as Latin-1.
        '\u{2010}'..='\u{2015}' | '\u{2212}' | '\u{fe63}' | '\u{ff0d}' | '\u{96}' | '\u{97}' => {
            Some('-')
        }
        // Soft hyphens and marks of writing direction cannot be seen.
        '\u{ad}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
            None
        }
        _ => Some(c),
    }
}

/// A stretch of a file.
#[derive(Clone, Debug)]
pub struct Place {
    pub source: Arc<Source>,
    pub span: Range<usize>,
}

impl Place {
    pub fn location(&self) -> Location {
        self.source.locate(self.span.clone())
    }
}

fn check_size(name: &str, bytes: u64) -> Result<(), Diagnostic> {
    if bytes <= limits::FILE_BYTES {
        return Ok(());
    }
    let most = limits::FILE_BYTES >> 20;
    Err(Diagnostic::error(format!(
        "{name} is larger than the limit of {most} MiB"
    )))
}

/// The text of a PDDL file in UTF-8, UTF-16, UTF-32 or Latin-1.
pub fn decode(bytes: Vec<u8>) -> String {
    // PDDL starts with an ASCII character, so zero bytes tell wide encodings even without a mark.
    match bytes[..] {
        [0xff, 0xfe, 0, 0, ..] | [1..=0xff, 0, 0, 0, ..] => utf32(&bytes, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=0xff, ..] => utf32(&bytes, u32::from_be_bytes),
        [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => utf16(&bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => utf16(&bytes, u16::from_be_bytes),
        _ => String::from_utf8(bytes).unwrap_or_else(|error| utf8_or_latin1(error.as_bytes())),
    }
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    let units = bytes
        .as_chunks()
        .0
        .iter()
        .map(|&chunk| char::from_u32(unit(chunk)));
    units
        .map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER))
        .collect()
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let units = char::decode_utf16(bytes.as_chunks().0.iter().map(|&chunk| unit(chunk)));
    units
        .map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER))
        .collect()
}

/// Byte by byte, so that one Latin-1 comment leaves the UTF-8 names of a file intact.
fn utf8_or_latin1(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|&byte| char::from(byte)));
    }
    text
}
