//! One agent's part of a plan.

use std::collections::BTreeMap;

use entente_pddl::ground::{Atom, FactId, GroundTask, Literal};
use entente_pddl::numeric::{Expression, Number, Numeric, Update, UpdateKind};
use entente_pddl::time::{Clock, StepTime, Ticks};
use entente_proto::v1;
use entente_search::Projection;
use entente_search::plan::{Place, Precedence, Wait};
use serde::{Deserialize, Serialize};

/// The steps that one agent takes in a joint plan, in order. Agents may work in parallel, as long
/// as each keeps to its order and its waits. If the steps have times, those say when to take them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Piece {
    /// The steps.
    pub steps: Vec<PieceStep>,
    /// The cost of these steps alone, in the run's cost unit.
    pub cost: u64,
}

/// One of an agent's own steps.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PieceStep {
    /// The step as the input spells it.
    pub action: String,
    /// Whether it touches a fact that a partner uses, or achieves a public goal. A private step
    /// waits for no partner.
    pub is_public: bool,
    /// The number of public steps, of any agent, that come before it in the plan.
    pub public_steps_before: u32,
    /// The partners' steps that must be done before it begins.
    pub waits_for: Vec<Handover>,
    /// The partners' steps that wait for it. Their agents must be told when it is done.
    pub announces: Vec<Handover>,
    /// In a plan with time, when it is taken.
    #[serde(default)]
    pub time: Option<StepTime>,
}

/// The other end of an ordering between two agents' steps.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Handover {
    /// The partner.
    pub agent: String,
    /// The number of its step, among the plan's public steps.
    pub public_step: u32,
    /// The literals that the earlier step brings about and the later one reads. For a fluent it is
    /// all that the earlier agent has added or taken since another did: `(increase (stock) 6)`.
    pub supports: Vec<String>,
    /// The other facts that the two steps would disturb for each other.
    pub threats: Vec<String>,
    /// In a plan with time, when the earlier step is done with all those.
    #[serde(default)]
    pub time: Option<Ticks>,
}

impl PieceStep {
    pub(crate) fn new(action: String, is_public: bool, public_steps_before: u32) -> Self {
        Self {
            action,
            is_public,
            public_steps_before,
            waits_for: Vec::new(),
            announces: Vec::new(),
            time: None,
        }
    }

    /// The step's number among the plan's public steps, if it is one.
    pub fn public_step(&self) -> Option<u32> {
        self.is_public.then_some(self.public_steps_before)
    }
}

impl Piece {
    /// Notes each of `precedences` that has a step of agent `me` at one end.
    pub(crate) fn add_handovers(
        &mut self,
        me: usize,
        precedences: &[Precedence],
        task: &GroundTask,
        roster: &[String],
    ) {
        let own = precedences
            .iter()
            .filter(|it| [it.before.agent, it.after.agent].contains(&me));
        let handovers = own.map(|precedence| {
            let handover = Handover {
                supports: spell_supports(&precedence.supports, task),
                threats: precedence
                    .threats
                    .iter()
                    .map(|&it| spell(it, task))
                    .collect(),
                ..Handover::default()
            };
            ((precedence.after, precedence.before), handover)
        });
        self.attach(me, handovers, roster);
    }

    /// Notes the `waits` in a plan with time, each with the clock that its earlier step leaves. The
    /// `precedences` know the amounts that are handed over.
    pub(crate) fn add_timed_handovers(
        &mut self,
        me: usize,
        waits: &[(Wait, Clock)],
        precedences: &[Precedence],
        projection: &Projection,
        roster: &[String],
    ) {
        let tracked = projection
            .timetable()
            .map_or(&[][..], |it| it.timing().tracked());
        let mut handovers = BTreeMap::<_, Handover>::new();
        for (wait, left) in waits
            .iter()
            .filter(|it| [it.0.before.agent, it.0.after.agent].contains(&me))
        {
            let handover = handovers.entry((wait.after, wait.before)).or_default();
            handover.time = handover.time.max(Some(left.writable.saturating_sub(1)));
            let names = if wait.supports {
                &mut handover.supports
            } else {
                &mut handover.threats
            };
            names.push(
                tracked[wait.later_use.clock as usize]
                    .variable
                    .atom
                    .to_string(),
            );
        }
        for precedence in precedences {
            let spelled = spell_supports(&precedence.supports, projection.task().ground());
            if let Some(handover) = handovers.get_mut(&(precedence.after, precedence.before)) {
                handover
                    .supports
                    .retain(|name| !spelled.iter().any(|it| it.contains(name)));
                handover.supports.splice(..0, spelled);
            }
        }
        self.attach(me, handovers, roster);
    }

    /// Each of `handovers` comes with its later step and its earlier one.
    fn attach(
        &mut self,
        me: usize,
        handovers: impl IntoIterator<Item = ((Place, Place), Handover)>,
        roster: &[String],
    ) {
        let numbered = self.steps.iter_mut().filter_map(|step| {
            Some((
                Place {
                    number: step.public_step()?,
                    agent: me,
                },
                step,
            ))
        });
        let mut steps: BTreeMap<_, _> = numbered.collect();
        for ((after, before), handover) in handovers {
            let with = |other: Place| Handover {
                agent: roster[other.agent].clone(),
                public_step: other.number,
                ..handover
            };
            if let Some(step) = steps.get_mut(&after) {
                step.waits_for.push(with(before));
            } else if let Some(step) = steps.get_mut(&before) {
                step.announces.push(with(after));
            }
        }
    }
}

/// A fluent is spelled without its value at the start.
fn spell(fact: FactId, task: &GroundTask) -> String {
    let atom = &task.facts[fact.index()].atom;
    match Numeric::of(atom) {
        Some(Numeric::Fluent(name, _)) => name.to_string(),
        _ => atom.to_string(),
    }
}

/// Updates in a row that change one fluent by constants are added up.
fn spell_supports(supports: &[Literal], task: &GroundTask) -> Vec<String> {
    let change = |literal: &Literal| match Numeric::of(&task.facts[literal.fact.index()].atom)? {
        Numeric::Update(update, _) if update.kind != UpdateKind::Assign => {
            let by = update
                .result(Some(Number::ZERO), update.amount.as_ref()?.constant()?)
                .ok()?;
            Some((update.target, by))
        }
        _ => None,
    };
    let (mut spelled, mut total) = (Vec::new(), None::<(Atom, Number)>);
    for literal in supports {
        let (earlier, own) = (total.take(), change(literal));
        let Some((target, mut by)) = own else {
            let text = spell(literal.fact, task);
            let text = if literal.positive {
                text
            } else {
                format!("(not {text})")
            };
            spelled.extend((spelled.last() != Some(&text)).then_some(text));
            continue;
        };
        if let Some(sum) = earlier
            .filter(|it| it.0 == target)
            .and_then(|it| it.1.plus(by).ok())
        {
            spelled.pop();
            by = sum;
        }
        let (kind, amount) = match by.sign().is_lt() {
            true => (UpdateKind::Decrease, by.negated()),
            false => (UpdateKind::Increase, by),
        };
        spelled.push(
            Update {
                kind,
                target: &target,
                amount: Some(Expression::Number(amount)),
            }
            .show(&ToString::to_string),
        );
        total = Some((target, by));
    }
    spelled
}

/// Puts every agent's piece together, for a user who owns them all. Each step comes with the
/// position of its piece.
pub fn merge_pieces<'a>(
    pieces: impl IntoIterator<Item = &'a Piece>,
) -> Vec<(usize, &'a PieceStep)> {
    let numbered = pieces.into_iter().enumerate();
    let mut steps: Vec<_> = numbered
        .flat_map(|(agent, piece)| piece.steps.iter().map(move |step| (agent, step)))
        .collect();
    // The sort is stable, and private steps commute with all that other agents do.
    steps.sort_by_key(|(_, step)| (step.public_steps_before, step.is_public));
    steps
}

/// The name and the arguments of a step that is spelled `(name argument ...)`.
pub fn split_action(action: &str) -> (String, Vec<String>) {
    let mut words = (action.trim_matches(['(', ')']).split_whitespace()).map(String::from);
    (words.next().unwrap_or_default(), words.collect())
}

impl From<&PieceStep> for v1::Step {
    fn from(step: &PieceStep) -> Self {
        let write = |Handover {
                         agent,
                         public_step,
                         supports,
                         threats,
                         time,
                     }| v1::Handover {
            time_ticks: time,
            agent,
            public_step,
            supports,
            threats,
        };
        let (name, arguments) = split_action(&step.action);
        Self {
            action: step.action.clone(),
            name,
            arguments,
            public_step: step.public_step(),
            waits_for: step.waits_for.iter().cloned().map(write).collect(),
            announces: step.announces.iter().cloned().map(write).collect(),
            start_ticks: step.time.map(|it| it.start),
            duration: step.time.and_then(|it| it.duration).map(Number::to_f64),
            ..Self::default()
        }
    }
}

impl From<v1::Handover> for Handover {
    fn from(
        v1::Handover {
            agent,
            public_step,
            supports,
            threats,
            time_ticks,
        }: v1::Handover,
    ) -> Self {
        Self {
            time: time_ticks,
            agent,
            public_step,
            supports,
            threats,
        }
    }
}
