//! Finding what is legal but probably not meant, without planning.

use hashbrown::{HashMap, HashSet};

use crate::diagnostic::{Diagnostic, Error, Report};
use crate::ground::{Atom, GroundTask, Name, Scope};
use crate::model::{Privacy, Role};
use crate::problem::Layout;
use crate::read::Reading;
use crate::syntax::Place;
use crate::{Declaration, Factor, GroundError, Grounder, Problem, PublicAtom, StopFlag};

impl Problem {
    /// All warnings: those from loading, factors whose public parts disagree, agents with no action
    /// that can ever apply, and goals that nobody can reach. It grounds the task to find them.
    pub fn check(&self) -> Result<Vec<Diagnostic>, Error> {
        let factors = self.factors()?;
        let mut report = Report::default();
        report.extend(self.warnings().to_vec());
        let declarations: Vec<Declaration> = factors.iter().map(Factor::declaration).collect();
        if let Layout::Factored(readings) = &*self.layout {
            compare_names(readings, &mut report);
            compare_metrics(readings, &mut report);
            compare_initial_facts(readings, &declarations, &mut report);
        }
        let mut run = Declaration::default();
        declarations.into_iter().for_each(|own| run.merge(own));
        match ground_all(&factors, &run) {
            Ok((tasks, reached)) => {
                find_unreachable_public_goals(&run, &reached, &mut report);
                for (factor, task) in factors.iter().zip(&tasks) {
                    let whose = if self.is_classical() {
                        "the task".into()
                    } else {
                        format!("`{}`", factor.agent())
                    };
                    inspect_ground_factor(&whose, task, &mut report);
                }
            }
            Err(error) => report.fault(|| Diagnostic::error(error.to_string())),
        }
        report.finish()
    }
}

/// Every agent's ground factor, and the public facts that some agent adds.
fn ground_all(
    factors: &[Factor],
    run: &Declaration,
) -> Result<(Vec<GroundTask>, Vec<PublicAtom>), GroundError> {
    let stop = StopFlag::default();
    let grounders = factors
        .iter()
        .map(|factor| Ok((Grounder::new(factor.clone(), run)?, 0)));
    let mut grounders = grounders.collect::<Result<Vec<_>, GroundError>>()?;
    let mut reached = Vec::new();
    loop {
        let before = reached.len();
        for (grounder, told) in &mut grounders {
            grounder.learn(&reached[*told..]);
            reached.extend(grounder.advance(&stop)?);
            *told = reached.len();
        }
        if reached.len() == before {
            let tasks = grounders
                .into_iter()
                .map(|(grounder, _)| grounder.finish(&stop));
            return Ok((tasks.collect::<Result<_, _>>()?, reached));
        }
    }
}

fn find_unreachable_public_goals(run: &Declaration, reached: &[PublicAtom], report: &mut Report) {
    let possible: HashSet<&PublicAtom> = run.init.iter().chain(reached).collect();
    for goal in run.goal_true.iter().filter(|goal| !possible.contains(goal)) {
        report.warn(|| Diagnostic::warning(format!("nobody can reach the goal {goal}")));
    }
    for goal in &run.goal_false {
        let is_stuck = run.init.binary_search(goal).is_ok()
            && !run.changed_predicates.contains(&goal.atom().predicate);
        if is_stuck || run.goal_true.binary_search(goal).is_ok() {
            report.warn(|| Diagnostic::warning(format!("nobody can reach the goal (not {goal})")));
        }
    }
}

fn inspect_ground_factor(whose: &str, task: &GroundTask, report: &mut Report) {
    if task.actions.is_empty() {
        report.warn(|| Diagnostic::warning(format!("{whose} has no action that can ever apply")));
    }
    let effects = task.actions.iter().flat_map(|action| &action.effects);
    let possible: HashSet<_> = effects
        .map(|effect| effect.literal)
        .chain(task.init.iter().map(|fact| fact.is_true()))
        .collect();
    for goal in task
        .goal
        .iter()
        .filter(|goal| goal.positive && !possible.contains(*goal))
    {
        let fact = &task.facts[goal.fact.index()];
        if fact.scope == Scope::Private {
            report.warn(|| {
                Diagnostic::warning(format!("{whose} can never reach its goal {}", fact.atom))
            });
        }
    }
}

/// How one factor declares a name.
struct Use<'a> {
    agent: &'a str,
    place: &'a Place,
    /// "public", "private" or "derived".
    status: &'static str,
    /// What two public declarations must agree on.
    shape: String,
}

fn uses<'a>(
    agent: &'a str,
    reading: &'a Reading,
) -> impl Iterator<Item = ((&'static str, &'a str), Use<'a>)> {
    let model = &*reading.model;
    let status = |privacy| {
        if privacy == Privacy::Public {
            "public"
        } else {
            "private"
        }
    };
    let objects = model
        .objects
        .iter()
        .zip(&reading.places.objects)
        .filter(|(object, _)| !object.types.is_empty());
    let objects = objects.map(move |(object, place)| {
        let mut types: Vec<&str> = object
            .types
            .iter()
            .map(|&kind| &*model.types[kind].name)
            .collect();
        types.sort_unstable();
        let shape = format!("the type `{}`", types.join("` and `"));
        (
            ("object", &*object.name),
            Use {
                agent,
                place,
                status: status(object.privacy),
                shape,
            },
        )
    });
    let predicates = model
        .symbols
        .iter()
        .zip(&reading.places.symbols)
        .filter(|(symbol, _)| symbol.role != Role::Number);
    objects.chain(predicates.map(move |(symbol, place)| {
        let status = if symbol.role == Role::Basic {
            status(symbol.privacy)
        } else {
            "derived"
        };
        (
            ("predicate", &*symbol.name),
            Use {
                agent,
                place,
                status,
                shape: format!("arity {}", symbol.parameters.len()),
            },
        )
    }))
}

fn compare_names(readings: &[(Name, Reading)], report: &mut Report) {
    let all = || {
        readings
            .iter()
            .flat_map(|(agent, reading)| uses(agent, reading))
    };
    let mut first_public = HashMap::new();
    for (key, public) in all().filter(|(_, one)| one.status == "public") {
        first_public.entry(key).or_insert(public);
    }
    for (
        (what, name),
        Use {
            agent,
            place,
            status,
            shape,
        },
    ) in all()
    {
        let Some(public) = first_public.get(&(what, name)) else {
            continue;
        };
        let other = public.agent;
        if status != "public" {
            report.warn(|| {
                let warning = Diagnostic::warning(format!(
                    "the {what} `{name}` is {status} for `{agent}`, but public for `{other}`"
                ));
                warning.at(place.location()).help(format!(
                    "they are different things, and `{other}` discloses its own"
                ))
            });
        } else if shape != public.shape {
            let message = format!(
                "the public {what} `{name}` has {shape} for `{agent}`, but {} for `{other}`",
                public.shape
            );
            report.warn(|| Diagnostic::warning(message).at(place.location()));
        }
    }
}

fn compare_metrics(readings: &[(Name, Reading)], report: &mut Report) {
    let first = |has_metric| {
        readings
            .iter()
            .find(|(_, reading)| reading.model.has_metric == has_metric)
    };
    if let (Some((with, _)), Some((without, _))) = (first(true), first(false)) {
        report.warn(|| Diagnostic::warning(format!("`{with}` has a metric and `{without}` has none, so each action of `{without}` costs 1")));
    }
}

/// Finds public initial facts that a factor has all the names for, and yet leaves out.
fn compare_initial_facts(
    readings: &[(Name, Reading)],
    declarations: &[Declaration],
    report: &mut Report,
) {
    let factors = || readings.iter().zip(declarations);
    for ((agent, reading), own) in factors() {
        let public = uses(agent, reading).filter(|(_, one)| one.status == "public");
        let known: HashSet<(&str, &str)> = public.map(|(key, _)| key).collect();
        let could_say = |atom: &Atom| {
            known.contains(&("predicate", &*atom.predicate))
                && atom
                    .args
                    .iter()
                    .all(|arg| known.contains(&("object", &**arg)))
        };
        let listed: HashSet<&PublicAtom> = own.init.iter().collect();
        let mut theirs = factors()
            .flat_map(|((other, _), theirs)| theirs.init.iter().map(move |fact| (other, fact)));
        if let Some((other, fact)) =
            theirs.find(|(_, fact)| !listed.contains(fact) && could_say(fact.atom()))
        {
            report.warn(|| {
                let warning = Diagnostic::warning(format!(
                    "the public fact {fact} holds at the start for `{other}`, but not for `{agent}`"
                ));
                warning.help("a public fact holds if any factor lists it")
            });
        }
    }
}
