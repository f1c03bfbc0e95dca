//! The steps in a plan file, as each planner writes them.
//!
//! | Planner | A line |
//! |---|---|
//! | Most | `(drive van farm)`, with or without `3:` before it and `[1.0]` after it |
//! | LPG | `0.0003: (DRIVE VAN FARM) [D:1.00; C:3.00]`, alone or within its log |
//! | FF | `step 0: DRIVE VAN FARM`, alone or within its log |
//! | unified-planning | `drive(van, farm)` or `ann.drive(van, farm)`, under `SequentialPlan:` |

use std::collections::BTreeMap;
use std::ops::Range;

use super::{Step, Time};
use crate::diagnostic::{Error, Report};
use crate::syntax::{Form, Source, Tree};

/// What FF and LPG print before a plan. Of several plans in a log, the last is the best.
const LOG_HEADINGS: [&str; 2] = [
    "ff: found legal plan as follows",
    "Time: (ACTION) [action Duration; action Cost]",
];
const LOG_FOOTERS: [&str; 3] = ["\ntime spent:", "\nplan cost:", "\nSolution number:"];

pub fn steps(source: &Source) -> Result<Vec<Step>, Error> {
    let (text, durations) = without_extras(&source.text);
    let tree = Tree::parse(Source::from_text(&*source.name, &text)?)?;
    let mut forms = tree.forms().peekable();
    let is_listed = forms
        .next_if(|form| matches!(form.text(), "sequentialplan:" | "timetriggeredplan:"))
        .is_some();
    let mut reader = Reader {
        text: &tree.source.text,
        is_listed,
        time: 0.0,
        start: None,
        durations,
        steps: Vec::new(),
        report: Report::default(),
    };
    while let Some(first) = forms.next() {
        let (mut line, mut end) = (vec![first], first.span().end);
        while let Some(next) =
            forms.next_if(|next| !reader.text[end..next.span().start].contains('\n'))
        {
            line.push(next);
            end = next.span().end;
        }
        reader.line(&line);
    }
    reader.report.finish()?;
    reader.steps.sort_by(|one, other| one.0.total_cmp(&other.0));
    Ok(reader.steps.into_iter().map(|(_, step)| step).collect())
}

/// The text with spaces for durations and for the log around a plan, so that all else keeps its place.
/// With it come the durations, by where they stood.
fn without_extras(text: &str) -> (String, BTreeMap<usize, Time>) {
    let mut bytes = text.as_bytes().to_vec();
    let mut blank = |span: Range<usize>| {
        (bytes[span].iter_mut())
            .filter(|byte| **byte != b'\n')
            .for_each(|byte| *byte = b' ')
    };
    let after_heading = LOG_HEADINGS.iter().filter_map(|heading| {
        let at = text.rfind(heading)?;
        let before = text[..at].rsplit('\n').next()?;
        before.trim().is_empty().then_some(at + heading.len())
    });
    let first = after_heading.max().unwrap_or(0);
    blank(0..first);
    if let Some(end) = LOG_FOOTERS
        .iter()
        .filter_map(|footer| text[first..].find(footer))
        .min()
    {
        blank(first + end..text.len());
    }
    let (mut start, mut durations) = (0, BTreeMap::new());
    for line in text.split_inclusive('\n') {
        if let Some(span) = duration(line) {
            let figure = line[span.clone()]
                .split([';', ']'])
                .next()
                .unwrap_or_default();
            let length = Time::parse(figure.trim_start_matches(['[', 'D', 'd', ':', ' ']).trim());
            durations.extend(length.map(|it| (start + span.start, it)));
            blank(start + span.start..start + span.end);
        }
        start += line.len();
    }
    (String::from_utf8_lossy(&bytes).into_owned(), durations)
}

/// Where a line has `[1.0]` or `[D:1.00; C:3.00]`, with the stray `)` that LPG may put after it.
fn duration(line: &str) -> Option<Range<usize>> {
    let code = line.split(';').next()?;
    let start = code
        .rfind('[')
        .filter(|&at| code[..at].matches('(').count() == code[..at].matches(')').count())?;
    let end = start + line[start..].find(']')? + 1;
    let is_figures = line[start..end]
        .chars()
        .all(|c| c.is_ascii_digit() || "[]DCdce:;.- ".contains(c));
    is_figures.then(|| start..end + usize::from(line[end..].starts_with(')')))
}

struct Reader<'a> {
    text: &'a str,
    /// Whether unified-planning's heading says that each line is a step.
    is_listed: bool,
    /// The last step number. A step with none of its own stays behind the step before.
    time: f64,
    /// The same number exactly, until a step takes it.
    start: Option<Time>,
    durations: BTreeMap<usize, Time>,
    steps: Vec<(f64, Step)>,
    report: Report,
}

impl Reader<'_> {
    fn line(&mut self, forms: &[Form<'_>]) {
        let (mut rest, mut is_numbered, mut has_step) = (forms, false, false);
        while let [form, after @ ..] = rest {
            let word = form.word().unwrap_or_default();
            let is_call = after
                .first()
                .is_some_and(|list| list.is_list() && list.span().start == form.span().end);
            if is_figure(word) || word == "step" && !is_numbered && !self.is_listed {
                // A bare number after a step is its duration.
                if let Some(time) = number(word).filter(|_| !has_step || word.ends_with(':')) {
                    (self.time, is_numbered) = (time, true);
                    self.start = Time::parse(word.trim_end_matches(':'));
                } else if let Some((_, step)) = self.steps.last_mut().filter(|_| has_step) {
                    step.duration = step.duration.or(Time::parse(word.trim_matches(['[', ']'])));
                }
                rest = after;
                continue;
            }
            let (written, after) = rest.split_at(match form.word() {
                None => 1,
                Some(_) if is_call => 2,
                Some(_) => rest.len(),
            });
            let step = match written {
                [list] if list.is_list() => listed(list.items()),
                [_, list] if is_call => called(word, list.items()),
                [_] if self.is_listed => called(word, [].into_iter()),
                // FF adds this step of its own to a task whose goal has a disjunction.
                [_] if is_numbered && word == "reach-goal" => return,
                _ if is_numbered && !has_step => listed(written.iter().copied()),
                _ => None,
            };
            let Some(mut step) = step else {
                return self
                    .report
                    .fault(|| form.error("expected a step, such as `(load truck1 box)`"));
            };
            let end = written.last().map_or(0, |last| last.span().end);
            step.agent = step.agent.or_else(|| agent_comment(&self.text[end..]));
            (step.start, step.duration) = (self.start.take(), self.duration_after(end));
            self.steps.push((self.time, step));
            (rest, has_step) = (after, true);
        }
    }

    /// The duration that stood right after a step that ends at `end`.
    fn duration_after(&self, end: usize) -> Option<Time> {
        let (&at, &duration) = self.durations.range(end..).next()?;
        let mut between = self.text.get(end..at)?.chars();
        between.all(|c| c == ' ' || c == '\t').then_some(duration)
    }
}

fn is_figure(word: &str) -> bool {
    number(word).is_some()
        || !word.is_empty()
            && word
                .chars()
                .all(|c| c.is_ascii_digit() || ".:[]".contains(c))
}

fn number(word: &str) -> Option<f64> {
    let digits = word.strip_suffix(':').unwrap_or(word);
    digits
        .parse()
        .ok()
        .filter(|_| digits.starts_with(|c: char| c.is_ascii_digit()))
}

/// `action arg...`
fn listed<'a>(forms: impl Iterator<Item = Form<'a>>) -> Option<Step> {
    let mut words = forms.map(|form| form.word().map(str::to_owned));
    Some(Step {
        action: words.next()??,
        args: words.collect::<Option<_>>()?,
        ..Step::default()
    })
}

/// `action(arg, ...)` or `agent.action(arg, ...)`
fn called<'a>(name: &str, args: impl Iterator<Item = Form<'a>>) -> Option<Step> {
    let words: Vec<&str> = args.map(Form::word).collect::<Option<_>>()?;
    let args = words
        .iter()
        .flat_map(|word| word.split(','))
        .filter(|arg| !arg.is_empty());
    let (agent, action) = name
        .rsplit_once('.')
        .map_or((None, name), |(agent, action)| (Some(agent), action));
    Some(Step {
        agent: agent.map(str::to_owned),
        action: action.into(),
        args: args.map(str::to_owned).collect(),
        is_qualified: agent.is_some(),
        ..Step::default()
    })
}

/// The name in `; agent NAME`, if that is what follows a step on its line.
fn agent_comment(rest: &str) -> Option<String> {
    let comment = rest[rest.find([';', '(', '\n'])?..]
        .strip_prefix(';')?
        .lines()
        .next()?
        .to_lowercase();
    match comment
        .trim_start_matches(';')
        .split_whitespace()
        .collect::<Vec<_>>()[..]
    {
        ["agent" | "agent:", name] => Some(name.into()),
        _ => None,
    }
}
