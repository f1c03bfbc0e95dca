//! Files as editors and people leave them give what the clean files give.

use entente_pddl::Problem;

use crate::fixtures::*;
use crate::joint::best_cost;

#[track_caller]
fn assert_same(name: &str, files: [Vec<u8>; 2]) {
    let dir = folder(&[("first", &files[0]), ("second", &files[1])]);
    let task = Problem::load(&dir.path().join("first"), &dir.path().join("second"));
    let task = task.unwrap_or_else(|error| panic!("{name}: {error}"));
    assert_eq!(shown(task.warnings()), "", "{name}");
    assert_eq!(best_cost(&task).unwrap(), POST_COST, "{name}");
}

#[test]
fn encodings_line_ends_spaces_and_case() {
    type Save = fn(&str) -> Vec<u8>;
    let ways: [(&str, Save); 15] = [
        ("upper case", |text| text.to_uppercase().into()),
        ("accents", |text| {
            text.replacen("box", "BO\u{ce}TE", 1)
                .replace("box", "bo\u{ee}te")
                .into()
        }),
        ("mark", |text| format!("\u{feff}{text}").into()),
        ("UTF-16 LE", |text| {
            format!("\u{feff}{text}")
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect()
        }),
        ("UTF-16 BE, no mark", |text| {
            text.encode_utf16().flat_map(u16::to_be_bytes).collect()
        }),
        ("UTF-32", |text| {
            text.chars()
                .flat_map(|c| u32::from(c).to_le_bytes())
                .collect()
        }),
        ("Latin-1", |text| [b"; caf\xe9\n", text.as_bytes()].concat()),
        ("CR", |text| text.replace('\n', "\r").into()),
        ("CRLF", |text| text.replace('\n', "\r\n").into()),
        ("no-break spaces", |text| text.replace(' ', "\u{a0}").into()),
        ("en dashes", |text| text.replace(" - ", " \u{2013} ").into()),
        ("hyphens that do not break, and soft ones", |text| {
            text.replace('-', "\u{2011}")
                .replacen("box", "b\u{ad}ox", 1)
                .into()
        }),
        ("dashes of Windows-1252", |text| {
            text.bytes()
                .map(|byte| if byte == b'-' { 0x96 } else { byte })
                .collect()
        }),
        ("package", |text| {
            format!("(in-package \"PDDL\")\n{text}\u{1a}").into()
        }),
        ("tight", |text| {
            text.replace(" - ", " -").replace(" ?", "?").into()
        }),
    ];
    for (name, save) in ways {
        assert_same(name, [POST_DOMAIN, POST_PROBLEM].map(save));
    }
}

#[test]
fn harmless_differences_in_the_text() {
    let cases = [
        (
            "(:requirements :typing :action-costs :multi-agent :unfactored-privacy)",
            "",
        ),
        ("(:types", "(:types object"),
        (
            "(lies box west)",
            "(lies box west) (not (lies box hub)) (lies box west)",
        ),
        (
            "(and (at ?c ?s) (lies",
            "(and () (not (= ?c ?s)) (at ?c ?s) (lies",
        ),
        ("box - parcel", "box - parcel - stop"),
        (":agent ?c - courier", ":agent (?c - courier)"),
        (" - number", ""),
    ];
    for (old, new) in cases {
        assert_same(new, post_texts_with(old, new).map(Vec::from));
    }
}

#[test]
fn files_and_sections_in_any_order() {
    let reversed = |text: &str| {
        let mut sections: Vec<_> = text
            .trim_end()
            .strip_suffix(')')
            .unwrap()
            .split("\n  (")
            .collect();
        sections[1..].reverse();
        Vec::from(sections.join("\n  (") + ")")
    };
    assert_same("reversed", [POST_PROBLEM, POST_DOMAIN].map(reversed));
}
