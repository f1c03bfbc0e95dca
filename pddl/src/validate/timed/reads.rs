//! The facts and fluents that a condition names, whether or not they decide it.

use hashbrown::HashSet;
use smallvec::SmallVec;

use crate::model::{
    Condition, DURATION, Model, ObjectId, Objects, Pattern, Role, SymbolId, Term, TypeId, Typing,
    Variable,
};
use crate::validate::join::UNBOUND;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Argument {
    Object(ObjectId),
    /// Any object of the type. With it comes the first position that has the same variable.
    Any(TypeId, usize),
}

/// One fact or fluent or, under a quantifier, many.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Read {
    pub symbol: SymbolId,
    args: SmallVec<[Argument; 4]>,
}

impl Read {
    /// The objects, if it is only one.
    pub fn objects(&self) -> Option<Objects> {
        self.args.iter().map(|it| it.object()).collect()
    }

    pub fn covers(&self, objects: &[ObjectId], typing: &Typing) -> bool {
        self.args
            .iter()
            .zip(objects)
            .all(|(&arg, &object)| match arg {
                Argument::Object(own) => own == object,
                Argument::Any(kind, first) => typing.has(kind, object) && objects[first] == object,
            })
    }
}

impl Argument {
    fn object(self) -> Option<ObjectId> {
        match self {
            Self::Object(object) => Some(object),
            Self::Any(..) => None,
        }
    }
}

/// What some conditions and amounts read. A derived fact stands for all that its rules read.
pub struct Reads<'a> {
    model: &'a Model,
    seen: HashSet<Read>,
    pub found: Vec<Read>,
}

impl<'a> Reads<'a> {
    pub fn new(model: &'a Model) -> Self {
        Self {
            model,
            seen: HashSet::new(),
            found: Vec::new(),
        }
    }

    pub fn add_conditions(
        &mut self,
        parts: &[Condition],
        variables: &[Variable],
        binding: &[ObjectId],
    ) {
        let atoms = parts.iter().flat_map(Condition::literals);
        self.add(atoms.map(|it| it.0), variables, binding);
    }

    /// Variables past the end of `binding` are unbound.
    pub fn add<'p>(
        &mut self,
        atoms: impl IntoIterator<Item = &'p Pattern>,
        variables: &[Variable],
        binding: &[ObjectId],
    ) {
        let atoms = atoms.into_iter().filter(|it| it.symbol != DURATION);
        let mut pending = Vec::from_iter(atoms.map(|it| read(it, variables, binding)));
        while let Some(next) = pending.pop() {
            if !self.seen.insert(next.clone()) {
                continue;
            }
            if !matches!(self.model.symbols[next.symbol].role, Role::Derived { .. }) {
                self.found.push(next);
                continue;
            }
            let head = Vec::from_iter(next.args.iter().map(|it| it.object().unwrap_or(UNBOUND)));
            for rule in self.model.rules.iter().filter(|it| it.head == next.symbol) {
                let body = rule.body.literals().into_iter();
                pending.extend(body.map(|it| read(it.0, &rule.variables, &head)));
            }
        }
    }
}

fn read(atom: &Pattern, variables: &[Variable], binding: &[ObjectId]) -> Read {
    let argument = |&term| match term {
        Term::Object(object) => Argument::Object(object),
        Term::Variable(at) => match binding.get(at) {
            Some(&object) if object != UNBOUND => Argument::Object(object),
            _ => {
                let first = atom.terms.iter().take_while(|it| **it != term).count();
                Argument::Any(variables[at].kind, first)
            }
        },
    };
    Read {
        symbol: atom.symbol,
        args: atom.terms.iter().map(argument).collect(),
    }
}
