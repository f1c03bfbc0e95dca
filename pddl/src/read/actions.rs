//! Actions, and rules for derived predicates.

use std::mem::take;

use hashbrown::HashMap;

use super::Reader;
use super::sections::Sections;
use crate::model::{Actor, Condition, ROOT_TYPE, Role, Rule, Schema, Term, Typing, Variable};
use crate::syntax::Form;

const FIELDS: [&str; 4] = [":agent", ":parameters", ":precondition", ":effect"];
const DURATIVE_FIELDS: [&str; 5] = [
    ":agent",
    ":parameters",
    ":duration",
    ":condition",
    ":effect",
];

/// A field's keyword, and the forms up to the next keyword.
type Field<'a> = Option<(Form<'a>, Vec<Form<'a>>)>;

impl<'a> Reader<'a> {
    pub(super) fn read_rules(&mut self, sections: &Sections<'a>) {
        let mut forms = Vec::new();
        for form in sections.all(":derived") {
            if let Some(rule) = self.rule(form) {
                self.model.symbols[rule.head].role = Role::Derived { stratum: 0 };
                self.model.rules.push(rule);
                forms.push(form);
            }
        }
        if let Err(rule) = self.model.stratify() {
            self.fail::<()>(
                forms[rule],
                "this rule rests on a derived predicate that depends on its own negation",
            );
        }
    }

    fn rule(&mut self, form: Form<'a>) -> Option<Rule> {
        let [title, body] = self.arguments(form, "(:derived (PREDICATE VARIABLE...) CONDITION)")?;
        let head = self.predicate(title)?;
        self.clear_variables();
        let given = self.bind(title.args(), 0).len();
        self.check_arity(title, given, self.model.symbols[head].parameters.len())?;
        let body = self.condition(body, true);
        Some(Rule {
            head,
            variables: take(&mut self.variables),
            body,
        })
    }

    pub(super) fn clear_variables(&mut self) {
        self.variables.clear();
        self.scope.clear();
    }

    /// Returns the name of each.
    pub(super) fn read_actions(&mut self, sections: &Sections<'a>) -> Vec<Form<'a>> {
        let mut seen = HashMap::new();
        let mut titles = Vec::new();
        for form in sections.actions() {
            let title = form.args().next().unwrap_or(form);
            let Some(action) = self.action(title, form) else {
                continue;
            };
            let is_durative = action.durative.is_some();
            let twin = seen.insert(title.text(), is_durative);
            if twin.is_some_and(|it| it || is_durative) {
                self.fail::<()>(
                    title,
                    "another action has the same name, so a step's duration would be in doubt",
                );
            } else if twin.is_some() {
                self.report.warn(|| {
                    title.warning(
                        "another action has the same name, so plans cannot tell them apart",
                    )
                });
            }
            self.model.actions.push(action);
            self.places.actions.push(title.place());
            titles.push(title);
        }
        self.clear_variables();
        match self.agent {
            Some(agent) => self.bind_actors_to(agent),
            None => self.require_actors_on_all_or_none(&titles),
        }
        titles
    }

    fn action(&mut self, title: Form<'a>, form: Form<'a>) -> Option<Schema> {
        let name = self.name(title, "an action")?;
        let (duration, [agent, parameters, precondition, effect]) = match form.head() {
            Some(":durative-action") => {
                let [agent, parameters, duration, condition, effect] =
                    self.fields(form, DURATIVE_FIELDS);
                if duration.is_none() {
                    self.fail::<()>(title, "this durative action has no `:duration`");
                }
                (Some(duration), [agent, parameters, condition, effect])
            }
            _ => (None, self.fields(form, FIELDS)),
        };
        let mut action = Schema {
            name: name.into(),
            ..Schema::default()
        };
        self.clear_variables();
        if let Some((key, forms)) = agent {
            action.actor = Some(self.actor(key, forms)?);
        }
        if let Some(list) = self.only_list(parameters) {
            self.bind(list.items(), 0);
        }
        action.arity = self.variables.len();
        if let Some(duration) = duration {
            let forms = [duration, precondition, effect].map(|it| self.only_list(it));
            self.read_durative(forms, &mut action);
        } else {
            if let Some(form) = self.only_list(precondition) {
                action.precondition = self.condition(form, true);
            }
            if let Some(form) = self.only_list(effect) {
                self.read_effect(form, &mut action);
            }
        }
        if let Some(Actor::Only(agent)) = action.actor {
            action.require([Condition::Equal(
                [Term::Variable(0), Term::Object(agent)],
                true,
            )]);
        }
        action.variables = take(&mut self.variables);
        Some(action)
    }

    fn fields<const N: usize>(
        &mut self,
        action: Form<'a>,
        keys: [&'static str; N],
    ) -> [Field<'a>; N] {
        let mut fields = [const { None }; N];
        let mut forms = action.args().skip(1).peekable();
        while let Some(key) = forms.next() {
            let values = std::iter::from_fn(|| forms.next_if(|form| !form.text().starts_with(':')))
                .collect();
            match keys.iter().position(|&field| field == key.text()) {
                Some(at) if fields[at].is_none() => fields[at] = Some((key, values)),
                Some(_) => self
                    .report
                    .fault(|| key.error("this action has this field twice")),
                None if key.text().starts_with(":concurren") => {
                    _ = self.refuse::<()>(key, "concurrency constraints")
                }
                None if key.text() == ":observe" => _ = self.refuse::<()>(key, "sensing actions"),
                None => self.report.fault(|| {
                    key.error(format!(
                        "expected `{}` or `{}`",
                        keys[..N - 1].join("`, `"),
                        keys[N - 1]
                    ))
                    .suggest(key.text(), keys)
                }),
            }
        }
        fields
    }

    fn only_list(&mut self, field: Field<'a>) -> Option<Form<'a>> {
        let (key, forms) = field?;
        match forms[..] {
            [list] if list.is_list() => Some(list),
            [_, extra, ..] => self.fail(
                extra,
                format!("`{}` takes one list, and this comes after it", key.text()),
            ),
            _ => self.fail(key, format!("expected a list after `{}`", key.text())),
        }
    }

    fn actor(&mut self, key: Form<'a>, mut forms: Vec<Form<'a>>) -> Option<Actor> {
        if let [list] = forms[..]
            && list.is_list()
        {
            forms = list.items().collect();
        }
        if let [name] = forms[..]
            && !name.text().starts_with('?')
        {
            self.variables.push(Variable {
                name: "?agent--0".into(),
                kind: ROOT_TYPE,
            });
            return self.object(name).map(Actor::Only);
        }
        match self.bind(forms, 0).len() {
            1 => Some(Actor::AnyOfType),
            _ => self.fail(key, "expected one agent, as in `:agent ?a - truck`"),
        }
    }

    fn require_actors_on_all_or_none(&mut self, titles: &[Form<'a>]) {
        let actions = &self.model.actions;
        if actions.iter().any(|action| action.actor.is_some()) {
            for (_, title) in actions
                .iter()
                .zip(titles)
                .filter(|(action, _)| action.actor.is_none())
            {
                self.report
                    .fault(|| title.error("this action has no `:agent`, while others have one"));
            }
        }
    }

    /// In a factor, `:agent` is the first parameter, and stands for the factor's own agent.
    fn bind_actors_to(&mut self, agent: &str) {
        let typing = Typing::new(&self.model);
        for action in &mut self.model.actions {
            if let (Some(_), Some(&agent)) = (action.actor.take(), self.objects.get(agent))
                && typing.members(action.variables[0].kind) != [agent]
            {
                action.require([Condition::Equal(
                    [Term::Variable(0), Term::Object(agent)],
                    true,
                )]);
            }
        }
    }
}
