//! Building a factor that holds nothing of any other agent.

use super::access::Access;
use crate::model::{
    Condition, CostTerm, GroundAtom, Model, Object, ObjectId, Pattern, Privacy, Role, Rule, Schema,
    Symbol, SymbolId, Term, TimedLiteral, Variable,
};

/// The factor with these actions and this goal, which name only what the agent sees.
pub fn factor(access: &Access<'_>, mut actions: Vec<Schema>, goal: Vec<Condition>) -> Model {
    let whole = access.model;
    let (used, rules) = used_symbols_and_rules(access, &actions, &goal);
    let seen: Vec<bool> = (0..whole.objects.len() as ObjectId)
        .map(|id| access.sees(id))
        .collect();
    let numbering = Numbering {
        symbols: positions(&used),
        objects: positions(&seen),
    };
    let keep = |atom: &GroundAtom| {
        (used[atom.symbol] && access.sees_fact(atom.symbol, &atom.args))
            .then(|| numbering.fact(atom))
    };
    actions
        .iter_mut()
        .for_each(|action| numbering.action(action));
    let rules = rules.into_iter().map(|rule| Rule {
        head: numbering.symbols[rule.head],
        body: numbering.condition(&rule.body),
        ..rule
    });
    let objects = chosen(&whole.objects, &seen).map(|object| Object {
        privacy: own(object.privacy),
        ..object.clone()
    });
    let symbols = chosen(&whole.symbols, &used).map(|symbol| Symbol {
        privacy: own(symbol.privacy),
        ..symbol.clone()
    });
    let mut goal_variables = whole.goal_variables.clone();
    forget_names_of_unused(&mut goal_variables, &goal);
    Model {
        domain_name: whole.domain_name.clone(),
        problem_name: whole.problem_name.clone(),
        types: whole.types.clone(),
        objects: objects.collect(),
        symbols: symbols.collect(),
        actions,
        rules: rules.collect(),
        init: whole.init.iter().filter_map(keep).collect(),
        numbers: (whole.numbers.iter())
            .filter_map(|(atom, value)| Some((keep(atom)?, *value)))
            .collect(),
        values: (whole.values.iter())
            .filter_map(|(atom, value)| Some((keep(atom)?, *value)))
            .collect(),
        goal: goal.iter().map(|part| numbering.condition(part)).collect(),
        goal_variables,
        has_metric: whole.has_metric,
        time_weight: whole.time_weight,
        is_timed: whole.is_timed,
        timed_literals: (whole.timed_literals.iter())
            .filter_map(|it| {
                Some(TimedLiteral {
                    atom: keep(&it.atom)?,
                    ..*it
                })
            })
            .collect(),
        watches_effects: false,
    }
}

/// The variables of other agents' goals keep their positions, and lose all else.
fn forget_names_of_unused(variables: &mut [Variable], goal: &[Condition]) {
    let mut is_bound = vec![false; variables.len()];
    for part in goal {
        part.walk(&mut |inner| {
            if let Condition::Forall(bound, _) | Condition::Exists(bound, _) = inner {
                bound.iter().for_each(|&at| is_bound[at] = true);
            }
        });
    }
    for (variable, _) in variables.iter_mut().zip(is_bound).filter(|entry| !entry.1) {
        *variable = Default::default();
    }
}

/// Public predicates stay. Any other symbol stays only if the agent has a use for it.
fn used_symbols_and_rules(
    access: &Access<'_>,
    actions: &[Schema],
    goal: &[Condition],
) -> (Vec<bool>, Vec<Rule>) {
    let whole = access.model;
    let read = |condition: &Condition| -> Vec<SymbolId> {
        condition
            .literals()
            .iter()
            .map(|(atom, _)| atom.symbol)
            .collect()
    };
    let mut pending: Vec<SymbolId> = goal.iter().flat_map(read).collect();
    for action in actions {
        pending.extend(read(&action.precondition));
        pending.extend(
            action
                .outcomes
                .iter()
                .flat_map(|outcome| read(&outcome.condition)),
        );
        pending.extend(action.written_and_cost_atoms().map(|atom| atom.symbol));
    }
    let mut used: Vec<bool> = (0..whole.symbols.len())
        .map(|symbol| whole.is_public_predicate(symbol))
        .collect();
    let mut rules = Vec::new();
    while let Some(symbol) = pending.pop() {
        if std::mem::replace(&mut used[symbol], true) || whole.symbols[symbol].role == Role::Basic {
            continue;
        }
        for rule in whole.rules.iter().filter(|rule| rule.head == symbol) {
            // Nothing that reads an opaque predicate gets this far.
            if let Ok(body) = access.exactly(&rule.body, &rule.variables) {
                pending.extend(read(&body));
                rules.push(Rule {
                    body,
                    ..rule.clone()
                });
            }
        }
    }
    (used, rules)
}

fn own(privacy: Privacy) -> Privacy {
    if privacy == Privacy::Public {
        privacy
    } else {
        Privacy::Own
    }
}

fn chosen<'a, T>(items: &'a [T], keep: &'a [bool]) -> impl Iterator<Item = &'a T> {
    items
        .iter()
        .zip(keep)
        .filter_map(|(item, keep)| keep.then_some(item))
}

/// For each item, how many are kept before it.
fn positions(keep: &[bool]) -> Vec<usize> {
    let count =
        |kept: &mut usize, &keep: &bool| Some(std::mem::replace(kept, *kept + usize::from(keep)));
    keep.iter().scan(0, count).collect()
}

/// The positions in the factor of the whole task's symbols and objects.
struct Numbering {
    symbols: Vec<usize>,
    objects: Vec<usize>,
}

impl Numbering {
    fn object(&self, object: ObjectId) -> ObjectId {
        self.objects[object as usize] as ObjectId
    }

    fn term(&self, term: Term) -> Term {
        match term {
            Term::Object(object) => Term::Object(self.object(object)),
            variable => variable,
        }
    }

    fn fact(&self, atom: &GroundAtom) -> GroundAtom {
        GroundAtom {
            symbol: self.symbols[atom.symbol],
            args: atom.args.iter().map(|&arg| self.object(arg)).collect(),
        }
    }

    fn pattern(&self, atom: &mut Pattern) {
        atom.symbol = self.symbols[atom.symbol];
        atom.terms
            .iter_mut()
            .for_each(|term| *term = self.term(*term));
    }

    fn condition(&self, condition: &Condition) -> Condition {
        condition.map(&|symbol| self.symbols[symbol], &|term| self.term(term))
    }

    fn action(&self, action: &mut Schema) {
        action.precondition = self.condition(&action.precondition);
        let function =
            &mut |it: &Pattern| it.map(&|symbol| self.symbols[symbol], &|term| self.term(term));
        if let Some(parts) = &mut action.durative {
            [parts.at_start, parts.over_all, parts.at_end] =
                parts.conditions().map(|it| self.condition(it));
            (parts.bounds.iter_mut()).for_each(|it| it.1 = it.1.map(function));
        }
        let timed = action.durative.iter_mut().flat_map(|it| &mut it.outcomes);
        for outcome in action.outcomes.iter_mut().chain(timed) {
            outcome.condition = self.condition(&outcome.condition);
            outcome
                .changes
                .iter_mut()
                .for_each(|(atom, _)| self.pattern(atom));
            outcome
                .updates
                .iter_mut()
                .for_each(|it| *it = it.map(function));
            outcome
                .costs
                .iter_mut()
                .for_each(|it| *it = it.map(function));
        }
        for term in &mut action.cost {
            if let CostTerm::Function(function) = term {
                self.pattern(function);
            }
        }
    }
}
