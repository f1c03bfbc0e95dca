//! What one agent of an unfactored task can evaluate with its own and the public facts.

use crate::model::{
    Condition, Model, ObjectId, Pattern, Privacy, Term, Typing, Variable, VariableId,
};

/// Why a formula is not an agent's to evaluate.
#[derive(Clone, Debug)]
pub enum Obstacle {
    /// The formula names this object or predicate of another agent.
    Names(String),
    /// The formula's truth hangs on what the agent cannot see, through this variable or derived
    /// predicate.
    Hidden(String),
}

/// What it takes for a formula to stay within the agent's own facts.
#[derive(Default)]
pub struct Needs {
    /// Free variables that must stand for the agent.
    pub own: Vec<VariableId>,
    /// Whether an `exists` lost some of its witnesses.
    pub is_narrowed: bool,
}

/// For each symbol, the arguments that say whose facts it is or rests on.
pub fn owner_arguments(model: &Model) -> Vec<Vec<usize>> {
    let declared = model.symbols.iter().map(|symbol| match symbol.privacy {
        Privacy::Argument(position) => vec![position],
        _ => Vec::new(),
    });
    let mut owners: Vec<Vec<usize>> = declared.collect();
    let mut has_grown = true;
    while std::mem::take(&mut has_grown) {
        for rule in &model.rules {
            let arity = model.symbols[rule.head].parameters.len();
            for (atom, _) in rule.body.literals() {
                for position in owners[atom.symbol].clone() {
                    let parameter = atom.terms[position].variable().filter(|&at| at < arity);
                    if let Some(parameter) = parameter.filter(|at| !owners[rule.head].contains(at))
                    {
                        owners[rule.head].push(parameter);
                        has_grown = true;
                    }
                }
            }
        }
    }
    owners
}

pub struct Access<'a> {
    pub model: &'a Model,
    pub typing: &'a Typing,
    pub agent: ObjectId,
    owner_arguments: &'a [Vec<usize>],
    /// Derived predicates whose rules the agent cannot evaluate.
    opaque: Vec<bool>,
}

impl<'a> Access<'a> {
    pub fn new(
        model: &'a Model,
        typing: &'a Typing,
        owner_arguments: &'a [Vec<usize>],
        agent: ObjectId,
    ) -> Self {
        let opaque = vec![false; model.symbols.len()];
        let mut access = Self {
            model,
            typing,
            agent,
            owner_arguments,
            opaque,
        };
        let mut has_grown = true;
        while std::mem::take(&mut has_grown) {
            for rule in &model.rules {
                if !access.opaque[rule.head] && access.exactly(&rule.body, &rule.variables).is_err()
                {
                    (access.opaque[rule.head], has_grown) = (true, true);
                }
            }
        }
        access
    }

    pub fn sees(&self, object: ObjectId) -> bool {
        self.allows(self.model.object(object).privacy)
    }

    fn allows(&self, privacy: Privacy) -> bool {
        !matches!(privacy, Privacy::Agent(owner) if owner != self.agent)
    }

    pub fn sees_fact(&self, symbol: usize, args: &[ObjectId]) -> bool {
        self.allows(self.model.symbols[symbol].privacy)
            && args.iter().all(|&arg| self.sees(arg))
            && self.owner_arguments[symbol]
                .iter()
                .all(|&at| args[at] == self.agent)
    }

    pub fn is_agent(&self, variable: VariableId) -> Condition {
        Condition::Equal([Term::Variable(variable), Term::Object(self.agent)], true)
    }

    /// Whether the variable can stand for nothing but the agent.
    pub fn is_surely_agent(&self, variable: &Variable) -> bool {
        let members = self.typing.members(variable.kind).iter();
        members
            .copied()
            .filter(|&object| self.sees(object))
            .all(|object| object == self.agent)
    }

    pub fn atom(&self, atom: &Pattern, needs: &mut Needs) -> Result<(), Obstacle> {
        let symbol = &self.model.symbols[atom.symbol];
        if self.opaque[atom.symbol] {
            return Err(Obstacle::Hidden(symbol.name.to_string()));
        }
        if !self.allows(symbol.privacy) {
            return Err(Obstacle::Names(symbol.name.to_string()));
        }
        for (position, &term) in atom.terms.iter().enumerate() {
            let is_owner = self.owner_arguments[atom.symbol].contains(&position);
            match term {
                Term::Object(object) if !self.sees(object) => {
                    return Err(Obstacle::Names(self.model.object(object).name.to_string()));
                }
                Term::Object(object) if is_owner && object != self.agent => {
                    return Err(Obstacle::Names(symbol.name.to_string()));
                }
                Term::Variable(variable) if is_owner => needs.own.push(variable),
                _ => {}
            }
        }
        Ok(())
    }

    /// A goal or a rule's body, which must mean to the agent just what it means in the whole task.
    pub fn exactly(
        &self,
        condition: &Condition,
        variables: &[Variable],
    ) -> Result<Condition, Obstacle> {
        self.condition(condition, variables, false, &mut Needs::default())
    }

    /// The formula in the agent's own terms. If it `may_narrow`, as a precondition may, an `exists`
    /// keeps only the witnesses that the agent can name, like a parameter.
    pub fn condition(
        &self,
        condition: &Condition,
        variables: &[Variable],
        may_narrow: bool,
        needs: &mut Needs,
    ) -> Result<Condition, Obstacle> {
        let mut each = |parts: &[Condition]| -> Result<Vec<_>, _> {
            parts
                .iter()
                .map(|part| self.condition(part, variables, may_narrow, needs))
                .collect()
        };
        Ok(match condition {
            Condition::And(parts) => Condition::all(each(parts)?),
            Condition::Or(parts) => Condition::Or(each(parts)?),
            Condition::Atom(atom, _) => self.atom(atom, needs).map(|()| condition.clone())?,
            Condition::Compare(it) => {
                (it.comparison.fluents().into_iter()).try_for_each(|it| self.atom(it, needs))?;
                condition.clone()
            }
            Condition::Equal(terms, positive) => {
                let is_foreign =
                    |term: &Term| matches!(*term, Term::Object(object) if !self.sees(object));
                // No variable of this agent ever stands for another's object.
                match (
                    terms.iter().any(is_foreign),
                    (terms[0] == terms[1]) == *positive,
                ) {
                    (false, _) => condition.clone(),
                    (true, true) => Condition::And(Vec::new()),
                    (true, false) => Condition::Or(Vec::new()),
                }
            }
            Condition::Exists(bound, body) if may_narrow => {
                let body = self.condition(body, variables, true, needs)?;
                needs.is_narrowed |= self.quantifier(bound, variables, needs).is_err();
                let guards = bound
                    .iter()
                    .filter(|at| needs.own.contains(at))
                    .map(|&at| self.is_agent(at));
                Condition::Exists(bound.clone(), Condition::all(guards.chain([body])).into())
            }
            Condition::Exists(bound, body) | Condition::Forall(bound, body) => {
                let body = self.condition(body, variables, false, needs)?;
                self.quantifier(bound, variables, needs)?;
                let is_exists = matches!(condition, Condition::Exists(..));
                (if is_exists {
                    Condition::Exists
                } else {
                    Condition::Forall
                })(bound.clone(), body.into())
            }
        })
    }

    /// Fails unless the agent sees every instance of a quantified formula with these `needs`.
    pub fn quantifier(
        &self,
        bound: &[VariableId],
        variables: &[Variable],
        needs: &Needs,
    ) -> Result<(), Obstacle> {
        for at in bound {
            let variable = &variables[*at];
            let sees_all = self
                .typing
                .members(variable.kind)
                .iter()
                .all(|&object| self.sees(object));
            if !sees_all || (needs.own.contains(at) && !self.is_surely_agent(variable)) {
                return Err(Obstacle::Hidden(variable.name.to_string()));
            }
        }
        Ok(())
    }
}
