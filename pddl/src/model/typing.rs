//! Which objects each type has.

use std::cell::OnceCell;

use fixedbitset::FixedBitSet;

use super::{Model, ObjectId, ROOT_TYPE, TypeId};

struct Extension {
    list: Vec<ObjectId>,
    set: FixedBitSet,
    subtypes: FixedBitSet,
}

/// The members of each type, subtypes included. Each is worked out when first asked for.
pub struct Typing {
    children: Vec<Vec<TypeId>>,
    direct: Vec<Vec<ObjectId>>,
    extensions: Vec<OnceCell<Extension>>,
}

impl Typing {
    pub fn new(model: &Model) -> Self {
        let mut children = vec![Vec::new(); model.types.len()];
        for (child, kind) in model.types.iter().enumerate() {
            for &parent in kind.parents.iter().chain([&ROOT_TYPE]) {
                children[parent].push(child);
            }
        }
        let mut direct = vec![Vec::new(); model.types.len()];
        for (id, object) in (0..).zip(&model.objects) {
            object.types.iter().for_each(|&kind| direct[kind].push(id));
        }
        let extensions = model.types.iter().map(|_| OnceCell::new()).collect();
        Self {
            children,
            direct,
            extensions,
        }
    }

    /// In the order of declaration.
    pub fn members(&self, kind: TypeId) -> &[ObjectId] {
        &self.extension(kind).list
    }

    #[inline]
    pub fn has(&self, kind: TypeId, object: ObjectId) -> bool {
        self.extension(kind).set.contains(object as usize)
    }

    /// Whether an object could have both types, in this problem or in another of its domain.
    pub fn overlap(&self, one: TypeId, other: TypeId) -> bool {
        let (one, other) = (self.extension(one), self.extension(other));
        !one.subtypes.is_disjoint(&other.subtypes) || !one.set.is_disjoint(&other.set)
    }

    #[inline]
    fn extension(&self, kind: TypeId) -> &Extension {
        self.extensions[kind].get_or_init(|| self.collect(kind))
    }

    fn collect(&self, kind: TypeId) -> Extension {
        let mut seen = FixedBitSet::with_capacity(self.children.len());
        let mut set = FixedBitSet::new();
        let mut pending = vec![kind];
        while let Some(kind) = pending.pop() {
            if !seen.put(kind) {
                set.extend(self.direct[kind].iter().map(|&object| object as usize));
                pending.extend(&self.children[kind]);
            }
        }
        let list = set.ones().map(|object| object as ObjectId).collect();
        Extension {
            list,
            set,
            subtypes: seen,
        }
    }
}
