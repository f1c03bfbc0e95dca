//! Steps by agent, with hand-overs marked.

use entente_pddl::time::spell_time;

use super::PlanView;
use crate::{Handover, PlanStep};

pub(super) fn render(view: &PlanView) -> String {
    let width = format!("#{}", view.public_steps).len();
    let mut lines = Vec::new();
    for agent in view
        .owner
        .as_ref()
        .map_or(&view.agents[..], std::slice::from_ref)
    {
        lines.push(agent.clone());
        let before = lines.len();
        for step in view.steps.iter().filter(|step| step.agent == *agent) {
            lines.extend(step_lines(step, width));
        }
        if lines.len() == before {
            lines.push(format!("  {:width$}  has nothing to do", ""));
        }
        lines.push(String::new());
    }
    lines.extend(
        view.own_cost
            .iter()
            .map(|it| format!("These steps cost {it}.")),
    );
    let whole = (view.cost.as_ref()).map_or("The total cost is withheld".into(), |it| {
        format!("The whole plan costs {it}")
    });
    let end = (view.makespan).map_or_else(String::new, |it| format!(", and is done at {it:.3}"));
    lines.push(format!("{whole}{end}. Steps with no number are private."));
    // A name must not be able to command the terminal.
    lines
        .iter()
        .map(|line| line.replace(char::is_control, "\u{fffd}") + "\n")
        .collect()
}

fn step_lines(step: &PlanStep, width: usize) -> impl Iterator<Item = String> {
    let mark = move |verb: &'static str| {
        move |handover: &Handover| {
            format!(
                "  {:width$}    {verb} {}'s #{}{}: {}",
                "",
                handover.agent,
                handover.public_step,
                at_time(handover),
                reason(handover)
            )
        }
    };
    let number = step
        .public_step
        .map(|number| format!("#{number}"))
        .unwrap_or_default();
    (step.waits_for.iter().map(mark("<- wait for")))
        .chain([format!("  {number:>width$}  {}", step.spell())])
        .chain(step.announces.iter().map(mark("-> announce for")))
}

/// When a hand-over happens, to follow the name of its other step.
pub(crate) fn at_time(handover: &Handover) -> String {
    (handover.time).map_or_else(String::new, |it| format!(" at {}", spell_time(it)))
}

fn reason(
    Handover {
        supports, threats, ..
    }: &Handover,
) -> String {
    match (&supports[..], &threats[..]) {
        ([], []) => "the order may matter".into(),
        ([], threats) => format!("both use {}", threats.join(" ")),
        (supports, _) => supports.join(" "),
    }
}
