//! Writing a task as factored MA-PDDL. Every agent uses the same private names.

use entente_pddl::Problem;

use crate::arithmetic::{self, PUBLIC_FLUENTS, Term, Update};
use crate::task::{Action, Condition, FACTS_PER_OWNER, Facts, PLACES, Task, agent_name};

pub fn atoms(facts: Facts) -> impl Iterator<Item = String> {
    (0..Facts::BITS as usize)
        .filter(move |bit| facts >> bit & 1 == 1)
        .map(|bit| {
            let owner = if bit < FACTS_PER_OWNER { "" } else { "own-" };
            let predicate = if bit % FACTS_PER_OWNER < PLACES {
                "at"
            } else {
                "flag"
            };
            format!("({owner}{predicate} p{})", bit % PLACES)
        })
}

fn literals(condition: Condition) -> String {
    atoms(condition.on)
        .chain(atoms(condition.off).map(|atom| format!("(not {atom})")))
        .collect()
}

/// With numbers, costs are in thousandths, which is the unit of those that are computed.
fn action(number: usize, action: &Action, has_numbers: bool) -> String {
    let effect = |&(condition, change): &(Condition, Condition)| match literals(condition) {
        always if always.is_empty() => literals(change),
        when => format!("(when (and {when}) (and {}))", literals(change)),
    };
    let rule = |&one: &Condition| format!("(:derived (may{number}) (and {}))", literals(one));
    let rules: String = action.alternatives.iter().map(rule).collect();
    let derived = if rules.is_empty() {
        String::new()
    } else {
        format!("(may{number})")
    };
    let numbers = &action.arithmetic;
    let price = numbers.price.map(|it| {
        format!(
            "(increase (total-cost) (/ {} 1000))",
            Term::Fluent(it).pddl()
        )
    });
    let tally = numbers.is_tallied.then(|| "(increase (tally) 1)".into());
    let updates: String = numbers
        .updates
        .iter()
        .map(Update::pddl)
        .chain(price)
        .chain(tally)
        .collect();
    let (comparisons, scale) = (
        arithmetic::all(&numbers.precondition),
        if has_numbers { "0.00" } else { "" },
    );
    format!(
        "{rules}(:action act{number} :parameters () :precondition (and {} {derived}{comparisons})
           :effect (and {} {updates}(increase (total-cost) {scale}{})))\n",
        literals(action.precondition),
        action.effects.iter().map(effect).collect::<String>(),
        action.cost,
    )
}

/// One agent's functions, their values and its numeric goals.
fn numbers(task: &Task, agent: usize) -> [String; 3] {
    let Some(goals) = &task.numeric_goals else {
        return Default::default();
    };
    let fluents = (0..PUBLIC_FLUENTS)
        .chain([PUBLIC_FLUENTS + agent])
        .map(Term::Fluent);
    let value = |term: Term| Some(format!("(= {} {})", term.pddl(), term.value(task.init)?));
    let values: String = fluents
        .chain((0..4).map(Term::Secret))
        .filter_map(value)
        .collect();
    let goals = goals.iter().filter(|it| it.0.is_none_or(|it| it == agent));
    [
        "(stock ?p) (tally) (:private (own-stock) (own-number ?p))".into(),
        values + "(= (tally) 0)",
        arithmetic::all(goals.map(|it| &it.1)),
    ]
}

/// Each agent's name, domain and problem.
pub fn texts(task: &Task) -> Vec<[String; 3]> {
    let texts = task.agents.iter().enumerate().map(|(at, agent)| {
        let numbered = || agent.actions.iter().enumerate();
        let derived = numbered().filter(|(_, action)| !action.alternatives.is_empty());
        let [functions, values, goals] = numbers(task, at);
        let domain = format!(
            "(define (domain random) (:constants p0 p1 p2 p3)
               (:predicates (at ?p) (flag ?p) (:private (own-at ?p) (own-flag ?p) {}))
               (:functions (total-cost){functions})\n{})",
            derived
                .map(|(number, _)| format!("(may{number})"))
                .collect::<String>(),
            numbered()
                .map(|(number, one)| action(number, one, task.numeric_goals.is_some()))
                .collect::<String>(),
        );
        let problem = format!(
            "(define (problem random) (:domain random) (:init {}{values}) (:goal (and {} {}{goals}))
               (:metric minimize (total-cost)))",
            atoms(task.init & (0xff | 0xff << (FACTS_PER_OWNER * (at + 1)))).collect::<String>(),
            literals(task.goal),
            literals(agent.goal),
        );
        [agent_name(at), domain, problem]
    });
    texts.collect()
}

pub fn problem(task: &Task) -> Problem {
    let texts = texts(task);
    let factors: Vec<_> = texts
        .iter()
        .map(|[agent, domain, problem]| (&**agent, &**domain, &**problem))
        .collect();
    Problem::from_factored_text(&factors).unwrap_or_else(|error| panic!("{error}"))
}
