//! Tasks that several tests start from.

use entente_pddl::{Diagnostic, Error, Plan, Problem};
use tempfile::TempDir;

pub const POST_DOMAIN: &str = include_str!("fixtures/post-domain.pddl");
pub const POST_PROBLEM: &str = include_str!("fixtures/post-problem.pddl");
pub const POST_COST: &str = "6.625";
pub const POST_PLAN: &str = "(take ann box west)\n(ride ann west alley)\n(ride ann alley hub)\n\
    (leave ann box hub)\n(take bob box hub)\n(ride bob hub east)\n(leave bob box east)\n";
pub const CREW_DOMAIN: &str = include_str!("fixtures/crew-domain.pddl");
pub const CREW_PROBLEM: &str = include_str!("fixtures/crew-problem.pddl");
pub const KILN_DOMAIN: &str = include_str!("fixtures/kiln-domain.pddl");
pub const KILN_PROBLEM: &str = include_str!("fixtures/kiln-problem.pddl");
pub const KILN_COST: &str = "15.002";
/// Pots can be fired only while the kiln is being stoked.
pub const KILN_PLAN: &str = "0.000: (shape ann jug) [1.333333333]\n0.000: (shape bob cup) [1.000]\n\
    1.001: (stoke bob) [2.500]\n1.001: (fire bob cup) [2.000]\n1.335: (fire ann jug) [2.000]\n\
    4.001: (sell ann jug)\n";

pub fn kiln() -> Problem {
    Problem::from_text(KILN_DOMAIN, KILN_PROBLEM).unwrap()
}

pub fn post() -> Problem {
    Problem::from_text(POST_DOMAIN, POST_PROBLEM).unwrap()
}

/// The texts of the post task with `old`, which must be in one of them, replaced.
pub fn post_texts_with(old: &str, new: &str) -> [String; 2] {
    assert!(
        POST_DOMAIN.contains(old) || POST_PROBLEM.contains(old),
        "{old} is not there"
    );
    [POST_DOMAIN, POST_PROBLEM].map(|text| text.replace(old, new))
}

pub fn post_with(old: &str, new: &str) -> Result<Problem, Error> {
    let [domain, problem] = post_texts_with(old, new);
    Problem::from_text(&domain, &problem)
}

/// A domain and a problem with these sections.
pub fn texts(domain: &str, problem: &str) -> [String; 2] {
    [
        format!("(define (domain d) {domain})"),
        format!("(define (problem p) (:domain d) {problem})"),
    ]
}

pub fn task(domain: &str, problem: &str) -> Result<Problem, Error> {
    let [domain, problem] = texts(domain, problem);
    Problem::from_text(&domain, &problem)
}

/// A factored task with these sections for the agents `a` and `b`.
pub fn pair(a: (&str, &str), b: (&str, &str)) -> Result<Problem, Error> {
    let (a, b) = (texts(a.0, a.1), texts(b.0, b.1));
    Problem::from_factored_text(&[("a", &a[0], &a[1]), ("b", &b[0], &b[1])])
}

/// The plan's cost, or what is wrong with it.
pub fn cost_or_fault(task: &Problem, plan: &str) -> Result<String, String> {
    let result = task.validate(&Plan::parse(plan).unwrap());
    result.map(|it| it.to_string()).map_err(|it| it.to_string())
}

pub fn folder(files: &[(impl AsRef<str>, impl AsRef<[u8]>)]) -> TempDir {
    let dir = TempDir::new().unwrap();
    for (name, content) in files {
        std::fs::write(dir.path().join(name.as_ref()), content).unwrap();
    }
    dir
}

#[track_caller]
pub fn assert_mentions(text: impl ToString, part: &str) {
    let text = text.to_string();
    assert!(text.contains(part), "expected {part:?} in:\n{text}");
}

pub fn shown(diagnostics: &[Diagnostic]) -> String {
    diagnostics.iter().map(|one| format!("{one}\n")).collect()
}
