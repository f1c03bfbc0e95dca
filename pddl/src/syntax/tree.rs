//! Words and nested lists, stored flat so that parsing allocates almost nothing.

use std::ops::Range;
use std::sync::Arc;

use super::{Place, Source};
use crate::diagnostic::{Diagnostic, Error, Location};
use crate::limits;

#[derive(Clone, Copy)]
struct Node {
    start: u32,
    end: u32,
    /// The first node that is not this one or inside it.
    next: u32,
}

/// The forms of one file, in lower case.
pub struct Tree {
    pub source: Arc<Source>,
    /// Has the same byte offsets as the source.
    lower: String,
    nodes: Vec<Node>,
}

impl Tree {
    pub fn parse(source: Arc<Source>) -> Result<Self, Error> {
        let lower = lower_case(&source.text);
        let nodes = scan(&lower).map_err(|(span, fault)| fault.at(source.locate(span)))?;
        Ok(Self {
            source,
            lower,
            nodes,
        })
    }

    /// The forms at the top level.
    pub fn forms(&self) -> Forms<'_> {
        Forms {
            tree: self,
            next: 0,
            end: self.nodes.len() as u32,
        }
    }
}

fn lower_case(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    let same_width = |c: char| {
        c.to_lowercase()
            .next()
            .filter(|low| low.len_utf8() == c.len_utf8())
    };
    text.chars().map(|c| same_width(c).unwrap_or(c)).collect()
}

/// Includes zero-width spaces, stray byte-order marks and the end-of-file mark of DOS.
fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{200b}' | '\u{2060}' | '\u{feff}' | '\u{1a}')
}

fn ends_word(c: char) -> bool {
    matches!(c, '(' | ')' | ';' | '?' | '{' | '}')
        || (!c.is_ascii_graphic() && (is_blank(c) || c.is_control()))
}

/// Where in `word` a comment of another language starts, and with which mark. Read as PDDL, the
/// words of such a comment would become objects.
fn foreign_comment(word: &str) -> Option<(usize, &'static str)> {
    const ANYWHERE: [&str; 2] = ["//", "/*"];
    const LEADING: [&str; 6] = ["#", "%", "--", "<!--", "\"\"\"", "'''"];
    if word.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
        return None;
    }
    // `#t` is the time in a continuous effect, and `#1` and `http://host` are names.
    let is_name = |rest: &str| word == "#t" || rest.starts_with(|c: char| c.is_ascii_digit());
    let leading = LEADING
        .into_iter()
        .find(|mark| word.strip_prefix(mark).is_some_and(|rest| !is_name(rest)));
    leading.map(|mark| (0, mark)).or_else(|| {
        let inner = word.contains('/') && !word.contains("://");
        ANYWHERE
            .into_iter()
            .filter(|_| inner)
            .find_map(|mark| Some((word.find(mark)?, mark)))
    })
}

fn scan(text: &str) -> Result<Vec<Node>, (Range<usize>, Diagnostic)> {
    let mut nodes: Vec<Node> = Vec::with_capacity(text.len() / 8);
    let mut open = Vec::new();
    let mut start = 0;
    while let Some(c) = text[start..].chars().next() {
        let mut end = start + c.len_utf8();
        let fault =
            |message: String| Err((start..start + c.len_utf8(), Diagnostic::error(message)));
        match c {
            '(' if open.len() == limits::NESTING => {
                return fault(format!(
                    "lists are nested deeper than the limit of {}",
                    limits::NESTING
                ));
            }
            '(' => {
                open.push(nodes.len());
                nodes.push(Node {
                    start: start as u32,
                    end: end as u32,
                    next: 0,
                });
            }
            ')' => {
                let Some(list) = open.pop() else {
                    return fault("this `)` closes nothing".into());
                };
                (nodes[list].end, nodes[list].next) = (end as u32, nodes.len() as u32);
            }
            ';' => end = text[end..].find('\n').map_or(text.len(), |at| end + at),
            _ if is_blank(c) => {}
            _ if c.is_control() => {
                return fault(format!(
                    "unexpected control character U+{:04X}: is this a text file?",
                    c as u32
                ));
            }
            _ => {
                // The braces of FMAP's sets are words of their own.
                if !matches!(c, '{' | '}') {
                    end = text[end..]
                        .find(ends_word)
                        .map_or(text.len(), |at| end + at);
                }
                if let Some((at, mark)) = foreign_comment(&text[start..end]) {
                    let fault =
                        Diagnostic::error(format!("`{mark}` does not start a comment in PDDL"));
                    return Err((
                        start + at..start + at + mark.len(),
                        fault.help("start each line of a comment with `;`"),
                    ));
                }
                nodes.push(Node {
                    start: start as u32,
                    end: end as u32,
                    next: nodes.len() as u32 + 1,
                });
            }
        }
        start = end;
    }
    let Some(&innermost) = open.last() else {
        return Ok(nodes);
    };
    let start = nodes[swallowing_section(text, &nodes).unwrap_or(innermost)].start as usize;
    Err((
        start..start + 1,
        Diagnostic::error("this `(` is never closed"),
    ))
}

/// A missing `)` leaves the outermost list open, far from the mistake. The section that holds
/// another section is a better place to point at.
fn swallowing_section(text: &str, nodes: &[Node]) -> Option<usize> {
    let is_section = |&at: &usize| {
        let word = &text[nodes[at + 1].start as usize..nodes[at + 1].end as usize];
        text[nodes[at].start as usize..].starts_with('(')
            && word.starts_with(':')
            && word != ":private"
    };
    let sections: Vec<usize> = (0..nodes.len() - 1).filter(is_section).collect();
    let nested = sections.windows(2).find(|pair| {
        let next = nodes[pair[0]].next as usize;
        next == 0 || next > pair[1]
    });
    nested.map(|pair| pair[0])
}

/// A word or a list.
#[derive(Clone, Copy)]
pub struct Form<'a> {
    tree: &'a Tree,
    index: u32,
}

impl<'a> Form<'a> {
    pub fn span(self) -> Range<usize> {
        let node = self.tree.nodes[self.index as usize];
        node.start as usize..node.end as usize
    }

    /// The form as written, in lower case.
    pub fn text(self) -> &'a str {
        &self.tree.lower[self.span()]
    }

    /// The form in the letter case of the file.
    pub fn spelling(self) -> &'a str {
        &self.tree.source.text[self.span()]
    }

    pub fn word(self) -> Option<&'a str> {
        Some(self.text()).filter(|text| !text.starts_with('('))
    }

    pub fn is_list(self) -> bool {
        self.word().is_none()
    }

    /// What a list holds. A word holds nothing.
    pub fn items(self) -> Forms<'a> {
        Forms {
            tree: self.tree,
            next: self.index + 1,
            end: self.tree.nodes[self.index as usize].next,
        }
    }

    /// The word that a list starts with.
    pub fn head(self) -> Option<&'a str> {
        self.items().next()?.word()
    }

    /// The items after the first.
    pub fn args(self) -> Forms<'a> {
        let mut items = self.items();
        items.next();
        items
    }

    /// The items after the first, if there are just `N`.
    pub fn exactly<const N: usize>(self) -> Option<[Self; N]> {
        let (mut found, mut args) = ([self; N], self.args());
        for slot in &mut found {
            *slot = args.next()?;
        }
        args.next().is_none().then_some(found)
    }

    /// The first item of a list, or else the form itself: the part that a message points at.
    pub fn lead(self) -> Self {
        self.items().next().unwrap_or(self)
    }

    pub fn location(self) -> Location {
        self.tree.source.locate(self.span())
    }

    pub fn place(self) -> Place {
        Place {
            source: self.tree.source.clone(),
            span: self.span(),
        }
    }

    pub fn error(self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(message).at(self.location())
    }

    pub fn warning(self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::warning(message).at(self.location())
    }
}

/// Forms that follow each other in one list.
#[derive(Clone)]
pub struct Forms<'a> {
    tree: &'a Tree,
    next: u32,
    end: u32,
}

impl<'a> Iterator for Forms<'a> {
    type Item = Form<'a>;

    fn next(&mut self) -> Option<Form<'a>> {
        let index = Some(self.next).filter(|&index| index < self.end)?;
        self.next = self.tree.nodes[index as usize].next;
        Some(Form {
            tree: self.tree,
            index,
        })
    }
}
