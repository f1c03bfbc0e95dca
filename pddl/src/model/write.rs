//! Writing a factor, or a part of one, as PDDL.

use super::{
    Condition, CostTerm, DURATION, Durative, GroundAtom, Model, Object, Outcome, Pattern, Privacy,
    Role, Schema, Term, Variable, VariableId,
};
use crate::numeric::{Comparison, Expression};

fn list(head: &str, items: impl IntoIterator<Item = String>) -> String {
    let items = items.into_iter();
    items.fold(format!("({head}"), |text, item| text + " " + &item) + ")"
}

/// A list with one item a line; nothing if it has no items.
fn block(head: &str, items: impl IntoIterator<Item = String>) -> Option<String> {
    let lines = items
        .into_iter()
        .map(|item| format!("\n  {}", item.replace('\n', "\n  ")));
    let body: String = lines.collect();
    (!body.is_empty()).then(|| format!("({head}{body})"))
}

/// A section whose private entries are in a `:private` block.
fn section(head: &str, entries: impl Iterator<Item = (Privacy, String)>) -> Option<String> {
    let (public, private): (Vec<_>, Vec<_>) = entries.partition(|entry| entry.0 == Privacy::Public);
    let private = block(":private", private.into_iter().map(|entry| entry.1));
    block(head, public.into_iter().map(|entry| entry.1).chain(private))
}

fn signed(text: String, positive: bool) -> String {
    if positive { text } else { list("not", [text]) }
}

impl Model {
    /// The domain and the problem of a factor.
    pub fn to_pddl(&self) -> (String, String) {
        let constants = self.named_in_domain();
        let objects = |head, constant: bool| {
            let chosen = self
                .objects
                .iter()
                .zip(&constants)
                .filter(|(_, is)| **is == constant);
            section(
                head,
                chosen.flat_map(|(object, _)| self.object_entries(object)),
            )
        };
        let domain = [
            Some(list(":requirements", self.requirements())),
            block(":types", self.type_entries()),
            objects(":constants", true),
            section(":predicates", self.symbol_entries(false)),
            self.functions(),
        ];
        let rules = self.rules.iter().filter_map(|rule| {
            let symbol = &self.symbols[rule.head];
            let head = list(
                &symbol.name,
                self.typed(&rule.variables[..symbol.parameters.len()]),
            );
            block(
                &format!(":derived {head}"),
                [self.show(&rule.body, &rule.variables)],
            )
        });
        let actions = self.actions.iter().filter(|it| !it.awaits());
        let actions = actions.filter_map(|action| self.action(action));
        let domain = domain.into_iter().flatten().chain(rules).chain(actions);

        let goal = self
            .goal
            .iter()
            .map(|part| self.show(part, &self.goal_variables));
        let problem = [
            Some(format!("(:domain {})", self.domain_name)),
            objects(":objects", false),
            block(":init", self.init_entries()).or(Some("(:init)".into())),
            block(":goal", block("and", goal).or(Some("(and)".into()))),
            self.has_metric
                .then(|| match self.time_weight.filter(|_| self.is_timed) {
                    Some(weight) => {
                        format!("(:metric minimize (+ (total-cost) (* {weight} (total-time))))")
                    }
                    None => "(:metric minimize (total-cost))".into(),
                }),
        ];
        let define =
            |head: String, body: Vec<String>| block(&head, body).unwrap_or_default() + "\n";
        (
            define(
                format!("define (domain {})", self.domain_name),
                domain.collect(),
            ),
            define(
                format!("define (problem {})", self.problem_name),
                problem.into_iter().flatten().collect(),
            ),
        )
    }

    /// A formula over `variables`, on one line.
    pub fn show(&self, condition: &Condition, variables: &[Variable]) -> String {
        let each = |parts: &[Condition]| -> Vec<_> {
            parts
                .iter()
                .map(|part| self.show(part, variables))
                .collect()
        };
        let quantified = |head, bound, body| {
            list(
                head,
                [self.binder(bound, variables), self.show(body, variables)],
            )
        };
        match condition {
            Condition::Atom(atom, positive) => signed(self.pattern(atom, variables), *positive),
            Condition::Equal(terms, positive) => {
                signed(self.applied("=", terms, variables), *positive)
            }
            Condition::Compare(it) => it.comparison.show(&|it| self.pattern(it, variables)),
            Condition::And(parts) => list("and", each(parts)),
            Condition::Or(parts) => list("or", each(parts)),
            Condition::Forall(bound, body) => quantified("forall", bound, body),
            Condition::Exists(bound, body) => quantified("exists", bound, body),
        }
    }

    fn pattern(&self, atom: &Pattern, variables: &[Variable]) -> String {
        match atom.symbol {
            DURATION => "?duration".into(),
            symbol => self.applied(&self.symbols[symbol].name, &atom.terms, variables),
        }
    }

    fn applied(&self, head: &str, terms: &[Term], variables: &[Variable]) -> String {
        let name = |term: &Term| match *term {
            Term::Variable(variable) => variables[variable].name.to_string(),
            Term::Object(object) => self.object(object).name.to_string(),
        };
        list(head, terms.iter().map(name))
    }

    fn typed<'a>(&self, variables: impl IntoIterator<Item = &'a Variable>) -> Vec<String> {
        let entry = |one: &Variable| format!("{} - {}", one.name, self.types[one.kind].name);
        variables.into_iter().map(entry).collect()
    }

    fn binder(&self, bound: &[VariableId], variables: &[Variable]) -> String {
        format!(
            "({})",
            self.typed(bound.iter().map(|&at| &variables[at])).join(" ")
        )
    }

    fn action(&self, action: &Schema) -> Option<String> {
        let variables = &action.variables;
        let costs = action.cost.iter().filter(|_| self.has_metric).map(|term| {
            let amount = match term {
                CostTerm::Constant(value) => value.to_string(),
                CostTerm::Function(function) => self.pattern(function, variables),
            };
            list("increase (total-cost)", [amount])
        });
        let parameters = self.typed(&variables[..action.arity]).join(" ");
        let parameters = format!(":parameters ({parameters})");
        if let Some(parts) = &action.durative {
            let fields = self.durative_fields(parts, variables, costs);
            let head = format!(":durative-action {}", action.name);
            return block(&head, [parameters].into_iter().chain(fields));
        }
        let effects = action
            .outcomes
            .iter()
            .flat_map(|outcome| self.outcome(outcome, variables, None));
        let fields = [
            parameters,
            format!(
                ":precondition {}",
                self.show(&action.precondition, variables)
            ),
            format!(":effect {}", list("and", effects.chain(costs))),
        ];
        block(&format!(":action {}", action.name), fields)
    }

    fn durative_fields(
        &self,
        parts: &Durative,
        variables: &[Variable],
        costs: impl Iterator<Item = String>,
    ) -> [String; 3] {
        let bounds = parts.bounds.iter().map(|(relation, amount)| {
            let duration = Expression::Fluent(Pattern::over_parameters(DURATION, 0));
            let bound = Comparison {
                relation: *relation,
                sides: [duration, amount.clone()],
            };
            bound.show(&|it| self.pattern(it, variables))
        });
        let bounds = <[String; 1]>::try_from(Vec::from_iter(bounds));
        let conditions = ["at start", "over all", "at end"]
            .into_iter()
            .zip(parts.conditions());
        let conditions =
            conditions.flat_map(|(moment, it)| self.timed(moment, it.conjuncts(), variables));
        let effects = parts.outcomes.iter().flat_map(|it| {
            self.outcome(
                it,
                variables,
                Some(if it.at_end.is_some() {
                    "at end"
                } else {
                    "at start"
                }),
            )
        });
        let costs = costs.map(|it| list("at end", [it]));
        [
            format!(
                ":duration {}",
                bounds.map_or_else(|all| list("and", all), |[only]| only)
            ),
            format!(":condition {}", list("and", conditions)),
            format!(":effect {}", list("and", effects.chain(costs))),
        ]
    }

    fn timed(&self, moment: &str, parts: &[Condition], variables: &[Variable]) -> Vec<String> {
        let timed = parts
            .iter()
            .map(|it| list(moment, [self.show(it, variables)]));
        timed.collect()
    }

    /// `moment` is the end of a durative action at which it happens.
    fn outcome(
        &self,
        outcome: &Outcome,
        variables: &[Variable],
        moment: Option<&str>,
    ) -> Vec<String> {
        let changes = outcome.changes.iter();
        let changes = changes.map(|(atom, added)| signed(self.pattern(atom, variables), *added));
        let function = &|it: &Pattern| self.pattern(it, variables);
        let costs = outcome
            .costs
            .iter()
            .map(|it| list("increase (total-cost)", [it.show(function)]));
        let changes = changes
            .chain(outcome.updates.iter().map(|it| it.show(function)))
            .chain(costs)
            .map(|it| moment.map_or(it.clone(), |moment| list(moment, [it])));
        if outcome.is_plain() {
            return changes.collect();
        }
        let mut text = list("and", changes);
        if !outcome.condition.is_trivial() {
            let (early, late) = outcome.conditions_by_end();
            let timed = [
                self.timed("at start", early, variables),
                self.timed("at end", late, variables),
            ];
            let condition = match moment {
                Some(_) => list("and", timed.concat()),
                None => self.show(&outcome.condition, variables),
            };
            text = list("when", [condition, text]);
        }
        if !outcome.variables.is_empty() {
            text = list("forall", [self.binder(&outcome.variables, variables), text]);
        }
        vec![text]
    }

    pub fn domain_conditions(&self) -> impl Iterator<Item = &Condition> {
        let conditions = self.outcomes().map(|outcome| &outcome.condition);
        let preconditions = self.actions.iter().map(|action| &action.precondition);
        conditions
            .chain(preconditions)
            .chain(self.rules.iter().map(|rule| &rule.body))
    }

    /// For each object, whether it must be a constant because an action or a rule names it.
    fn named_in_domain(&self) -> Vec<bool> {
        let mut named = vec![false; self.objects.len()];
        let mut note = |terms: &[Term]| {
            for term in terms {
                if let Term::Object(object) = *term {
                    named[object as usize] = true;
                }
            }
        };
        self.domain_conditions()
            .for_each(|condition| condition.walk(&mut |part| note(part.terms())));
        self.actions
            .iter()
            .filter(|it| !it.awaits())
            .flat_map(Schema::written_and_cost_atoms)
            .for_each(|atom| note(&atom.terms));
        named
    }

    fn requirements(&self) -> impl Iterator<Item = String> {
        let (mut negation, mut equality) = (false, false);
        let mut adl = self.outcomes().any(|outcome| !outcome.is_plain());
        for condition in self.domain_conditions().chain(&self.goal) {
            condition.walk(&mut |part| match part {
                Condition::Atom(_, positive) => negation |= !positive,
                Condition::Equal(..) => equality = true,
                Condition::And(_) | Condition::Compare(_) => {}
                _ => adl = true,
            });
        }
        let used = [
            (":factored-privacy :typing", true),
            (":negative-preconditions", negation),
            (":equality", equality),
            (":adl", adl),
            (":derived-predicates", !self.rules.is_empty()),
            (":action-costs", self.has_metric),
            (":durative-actions", self.is_timed),
            (":timed-initial-literals", !self.timed_literals.is_empty()),
            (
                ":numeric-fluents",
                !self.values.is_empty() || self.outcomes().any(Outcome::is_numeric),
            ),
        ];
        used.into_iter()
            .filter(|entry| entry.1)
            .map(|entry| entry.0.to_owned())
    }

    fn type_entries(&self) -> Vec<String> {
        let mut entries = Vec::new();
        for kind in self.types.iter().skip(1).filter(|kind| !kind.is_union()) {
            let parents = kind.parents.iter().map(|&parent| &self.types[parent]);
            let mut parents: Vec<&str> = parents
                .filter(|one| !one.is_union())
                .map(|one| &*one.name)
                .collect();
            if parents.is_empty() {
                parents.push("object");
            }
            entries.extend(
                parents
                    .iter()
                    .map(|parent| format!("{} - {parent}", kind.name)),
            );
        }
        entries
    }

    fn object_entries(&self, object: &Object) -> impl Iterator<Item = (Privacy, String)> {
        let entry = |&kind: &usize| {
            (
                object.privacy,
                format!("{} - {}", object.name, self.types[kind].name),
            )
        };
        object.types.iter().map(entry)
    }

    fn symbol_entries(&self, numeric: bool) -> impl Iterator<Item = (Privacy, String)> {
        let chosen = self.symbols.iter().filter(move |symbol| {
            matches!(symbol.role, Role::Number | Role::Sum | Role::Fluent) == numeric
        });
        let suffix = if numeric { " - number" } else { "" };
        chosen.map(move |symbol| {
            (
                symbol.privacy,
                list(&symbol.name, self.typed(&symbol.parameters)) + suffix,
            )
        })
    }

    fn functions(&self) -> Option<String> {
        let total = (Privacy::Public, "(total-cost) - number".to_owned());
        section(
            ":functions",
            self.has_metric
                .then_some(total)
                .into_iter()
                .chain(self.symbol_entries(true)),
        )
    }

    fn init_entries(&self) -> impl Iterator<Item = String> {
        let show = |atom: &GroundAtom| self.atom(atom.symbol, &atom.args).to_string();
        let numbers = self
            .numbers
            .iter()
            .map(move |(atom, value)| format!("(= {} {value})", show(atom)));
        let total = self.has_metric.then(|| "(= (total-cost) 0)".to_owned());
        let values =
            (self.values.iter()).map(move |(atom, value)| format!("(= {} {value})", show(atom)));
        self.init
            .iter()
            .map(show)
            .chain(numbers)
            .chain(values)
            .chain(total)
            .chain(
                self.timed_literals.iter().map(move |it| {
                    format!("(at {} {})", it.time, signed(show(&it.atom), it.holds))
                }),
            )
    }
}
