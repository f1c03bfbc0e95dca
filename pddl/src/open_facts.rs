//! The public facts that unknown partners might bring about.

use crate::factor::Body;
use crate::ground::{Fact, Name};
use crate::model::{Model, ObjectId, SymbolId, Typing};
use crate::{Factor, GroundError, PublicAtom, limits};

impl Factor {
    /// Every public fact over this factor's objects, except those of the `fixed` predicates.
    pub fn open_facts(&self, fixed: &[String]) -> Result<Vec<PublicAtom>, GroundError> {
        self.open_facts_among(None, fixed)
    }

    /// The same, but only those that match one of `wants`, if they are given.
    pub fn open_facts_among(
        &self,
        wants: Option<&[PublicAtom]>,
        fixed: &[String],
    ) -> Result<Vec<PublicAtom>, GroundError> {
        let is_open = |predicate: &str| {
            !fixed
                .iter()
                .any(|name| name.eq_ignore_ascii_case(predicate))
        };
        let mut facts = Vec::new();
        match &self.body {
            Body::Lifted(model) => {
                let typing = Typing::new(model);
                for (id, symbol) in model.symbols.iter().enumerate() {
                    if is_open(&symbol.name) && model.is_public_predicate(id) {
                        let anything = [PublicAtom::announced(
                            symbol.name.clone(),
                            vec![PublicAtom::ANY.into(); symbol.parameters.len()],
                        )];
                        let own = wants.unwrap_or(&anything).iter().map(PublicAtom::atom);
                        for want in own.filter(|it| it.predicate == symbol.name) {
                            add_all(model, &typing, id, &want.args, &mut facts)?;
                        }
                    }
                }
            }
            Body::Ground(ground) => {
                let open = ground
                    .task
                    .facts
                    .iter()
                    .filter(|fact| is_open(&fact.atom.predicate))
                    .filter(|fact| {
                        wants.is_none_or(|all| all.iter().any(|it| it.covers(&fact.atom)))
                    });
                facts.extend(open.filter_map(Fact::to_public));
            }
        }
        Ok(facts)
    }
}

fn add_all(
    model: &Model,
    typing: &Typing,
    symbol: SymbolId,
    args: &[Name],
    facts: &mut Vec<PublicAtom>,
) -> Result<(), GroundError> {
    let mut tuples: Vec<Vec<ObjectId>> = vec![Vec::new()];
    for (parameter, arg) in model.symbols[symbol].parameters.iter().zip(args) {
        let mut objects = typing.members(parameter.kind).to_vec();
        let fits = |object| &**arg == PublicAtom::ANY || model.object(object).name == *arg;
        objects.retain(|&object| model.is_public_object(object) && fits(object));
        if facts.len() as u64 + tuples.len() as u64 * objects.len() as u64 > limits::OPEN_FACTS {
            return Err(GroundError::TooLarge {
                what: "public facts that partners might bring about",
                limit: limits::OPEN_FACTS,
            });
        }
        let extend = |tuple: Vec<_>| {
            objects
                .iter()
                .map(move |&last| [&tuple[..], &[last]].concat())
        };
        tuples = tuples.into_iter().flat_map(extend).collect();
    }
    facts.extend(
        tuples
            .iter()
            .map(|args| PublicAtom(model.atom(symbol, args))),
    );
    Ok(())
}
