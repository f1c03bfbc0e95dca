//! Declared names that are probably not what their author sees in them.

use super::Reader;
use crate::syntax::Form;

impl<'a> Reader<'a> {
    /// Warns of punctuation in a name, and of a name that differs only in case from another `what`.
    pub(super) fn check_declared_name(&mut self, form: Form<'a>, what: &'static str) {
        let spelling = form.spelling();
        let first = *self
            .spellings
            .entry((what, form.text()))
            .or_insert(spelling);
        if first != spelling {
            self.report.warn(|| {
                let message = format!(
                    "`{spelling}` and `{first}` are one {what}, since PDDL ignores letter case"
                );
                form.warning(message).help("if two are meant, rename one")
            });
        }
        if let Some(mark) = stray_mark(spelling) {
            self.report.warn(|| {
                let message = format!(
                    "`{mark}` (U+{:04X}) is read as part of the {what} `{spelling}`",
                    mark as u32
                );
                form.warning(message)
                    .help("only spaces part names, and a comment starts with `;`")
            });
        }
    }
}

/// A quotation mark, separator or bullet, or the first character of a name that is all punctuation.
fn stray_mark(name: &str) -> Option<char> {
    let is_stray = |c: &char| matches!(c, ',' | '"' | '`' | '«' | '»' | '·' | '\u{2016}'..='\u{205e}' | '\u{3001}' | '\u{ff08}'..='\u{ff0c}' | '\u{ff1b}' | '\u{fffd}');
    let is_wordless = !name.chars().any(char::is_alphanumeric);
    let last = name
        .chars()
        .next_back()
        .filter(|c| matches!(c, ':' | '#' | '%'));
    (name.chars().find(is_stray))
        .or(name.chars().next().filter(|&c| is_wordless || c == '\''))
        .or(last)
}
