//! Grounding backwards from wants, as an AND/OR graph.
//!
//! Two marks rise from the leaves. A node is *viable* if it could hold with partners who supply
//! anything, and *ready* if the facts that it looks up have been reached too. Two marks descend
//! from the wants. *Asked* passes through viable nodes, and makes them ask for their lookups.
//! *Needed* passes through ready ones, and makes them want the rest. No mark is ever taken back,
//! so the result does not depend on the order of events.

mod expand;

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::patterns::{ANY, PatternIndex};
use super::plans::{PlanId, Plans, variables};
use super::totals::Quantities;
use super::ways::Ways;
use crate::grounder::GroundError;
use crate::grounder::atoms::AtomId;
use crate::grounder::facts::Facts;
use crate::grounder::meter::Meter;
use crate::grounder::query::Head;
use crate::model::{ObjectId, Objects, SymbolId};

type NodeId = u32;
type Binding = SmallVec<[ObjectId; 8]>;

/// The node that always holds, and needs nothing.
const TRIVIAL: NodeId = 0;
const VIABLE: u8 = 1;
const READY: u8 = 2;
const ASKED: u8 = 4;
const NEEDED: u8 = 8;

/// A literal with open arguments. For a counter, true stands for higher.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Want {
    pub symbol: SymbolId,
    pub args: Objects,
    pub sign: bool,
    /// Whether it matches public facts.
    pub is_public: bool,
}

enum Kind {
    /// Its children are the ways to it, once it is expanded.
    Want {
        want: Want,
        is_expanded: bool,
    },
    /// One way, with the values that a want gives it.
    Way(usize, Binding),
    All,
    Any,
    /// It has a child for each fact that matches, once it is open.
    Join {
        plan: PlanId,
        binding: Binding,
        want: Option<NodeId>,
        is_open: bool,
    },
    /// It makes its join viable before any fact matches, and passes nothing down.
    Hope,
    /// It holds whether or not its child does.
    Optional,
}

struct Node {
    kind: Kind,
    marks: u8,
    children: SmallVec<[NodeId; 4]>,
    parents: SmallVec<[NodeId; 4]>,
}

enum Event {
    Marked(NodeId, u8),
    Expand(NodeId),
}

/// What has become needed since it was last taken.
#[derive(Default)]
pub struct News {
    pub wants: Vec<Want>,
    /// Actions, with open arguments.
    pub steps: Vec<(usize, Objects)>,
}

pub struct Graph {
    pub quantities: Quantities,
    pub news: News,
    ways: Ways,
    plans: Plans,
    nodes: Vec<Node>,
    wants: HashMap<Want, NodeId>,
    roots: HashMap<(usize, Binding), Option<NodeId>>,
    parts: HashMap<(PlanId, Binding), Option<NodeId>>,
    index: PatternIndex,
    indexed: AtomId,
    events: Vec<Event>,
}

impl Graph {
    pub fn new(ways: Ways, quantities: Quantities) -> Self {
        let trivial = Node {
            kind: Kind::All,
            marks: VIABLE | READY | ASKED | NEEDED,
            children: SmallVec::new(),
            parents: SmallVec::new(),
        };
        Self {
            quantities,
            news: News::default(),
            ways,
            plans: Plans::default(),
            nodes: vec![trivial],
            wants: HashMap::new(),
            roots: HashMap::new(),
            parts: HashMap::new(),
            index: PatternIndex::default(),
            indexed: 0,
            events: Vec::new(),
        }
    }

    /// Needs the agent's own goals and, if asked to, all of its actions.
    pub fn start(
        &mut self,
        facts: &Facts,
        takes_all: bool,
        meter: &mut Meter<'_>,
    ) -> Result<(), GroundError> {
        self.advance(facts, meter)?;
        let actions = self.ways.actions.iter().filter(|_| takes_all);
        let mut roots = SmallVec::new();
        for way in Vec::from_iter(self.ways.goals.iter().chain(actions).copied()) {
            let binding = Binding::from_elem(ANY, variables(facts, &self.ways.all[way]).len());
            roots.extend(self.root(facts, way, binding, meter)?);
        }
        let all = self.node(Kind::Any, roots);
        self.mark(all, ASKED | NEEDED);
        Ok(())
    }

    pub fn need(&mut self, facts: &Facts, want: Want) {
        let node = self.want(facts, want);
        self.mark(node, NEEDED);
    }

    /// Whether the pattern was looked into, and nothing that partners supply could bring it about.
    pub fn is_hopeless(&self, symbol: SymbolId, args: &[ObjectId]) -> bool {
        let is_meant = |it: &Want| {
            let mut pairs = it.args.iter().zip(args);
            it.symbol == symbol && pairs.all(|(&a, &b)| a == b || a == ANY || b == ANY)
        };
        (self.wants.iter()).any(|(it, &node)| !self.has(node, VIABLE) && is_meant(it))
    }

    /// The actions that have an effect that was looked into.
    pub fn considered(&self) -> impl Iterator<Item = usize> {
        let heads = self.roots.keys().map(|(way, _)| self.ways.all[*way].head);
        heads.filter_map(|head| match head? {
            Head::Action(action) => Some(action),
            Head::Outcome { .. } | Head::Rule(_) => None,
        })
    }

    /// Takes in the facts that are new, and runs to the fixed point.
    pub fn advance(&mut self, facts: &Facts, meter: &mut Meter<'_>) -> Result<(), GroundError> {
        while self.indexed < facts.atoms.count() {
            self.indexed += 1;
            for join in self.index.insert(&facts.atoms, self.indexed - 1) {
                self.extend_join(facts, join, self.indexed - 1, meter)?;
            }
        }
        while let Some(event) = self.events.pop() {
            meter.step()?;
            match event {
                Event::Expand(node) => self.expand(facts, node, meter)?,
                Event::Marked(node, marks) => self.spread(facts, node, marks, meter)?,
            }
        }
        Ok(())
    }

    fn has(&self, node: NodeId, mark: u8) -> bool {
        self.nodes[node as usize].marks & mark != 0
    }

    fn mark(&mut self, node: NodeId, marks: u8) {
        let fresh = marks & !self.nodes[node as usize].marks;
        if fresh != 0 {
            self.nodes[node as usize].marks |= fresh;
            self.events.push(Event::Marked(node, fresh));
        }
    }

    fn node(&mut self, kind: Kind, children: SmallVec<[NodeId; 4]>) -> NodeId {
        let id = self.nodes.len() as NodeId;
        for &child in children.iter().filter(|&&it| it != TRIVIAL) {
            self.nodes[child as usize].parents.push(id);
        }
        self.nodes.push(Node {
            kind,
            marks: 0,
            children,
            parents: SmallVec::new(),
        });
        let children = &self.nodes[id as usize].children;
        // A new node has no parent to tell of its marks.
        self.nodes[id as usize].marks = match self.nodes[id as usize].kind {
            Kind::Any => children.iter().fold(0, |all, &it| all | self.risen(id, it)),
            _ => children.first().map_or(0, |&it| self.risen(id, it)),
        };
        id
    }

    fn link(&mut self, parent: NodeId, child: NodeId) {
        self.nodes[parent as usize].children.push(child);
        if child != TRIVIAL {
            self.nodes[child as usize].parents.push(parent);
        }
        self.mark(parent, self.risen(parent, child));
        self.mark(child, self.descended(parent, child));
    }

    /// The marks that `child` gives `parent`.
    fn risen(&self, parent: NodeId, child: NodeId) -> u8 {
        let (parent, child) = (&self.nodes[parent as usize], &self.nodes[child as usize]);
        let common = |within: u8| {
            parent
                .children
                .iter()
                .fold(within & child.marks, |all, &it| {
                    all & self.nodes[it as usize].marks
                })
        };
        match (&parent.kind, &child.kind) {
            (Kind::Want { .. }, Kind::Way(way, _))
                if self.ways.all[*way].achieves && child.marks & VIABLE != 0 =>
            {
                VIABLE | READY
            }
            (Kind::Want { .. }, _) => 0,
            (Kind::Optional, _) => VIABLE | READY,
            (Kind::Hope, _) => common(VIABLE),
            (Kind::Way(..) | Kind::All, _) => common(VIABLE | READY),
            (Kind::Any | Kind::Join { .. }, _) => child.marks & (VIABLE | READY),
        }
    }

    /// The marks that `parent` gives `child`.
    fn descended(&self, parent: NodeId, child: NodeId) -> u8 {
        let (from, to) = (&self.nodes[parent as usize], &self.nodes[child as usize]);
        let given = match (&from.kind, &to.kind) {
            (Kind::Hope, _) | (_, Kind::Hope) => 0,
            (Kind::Optional, _) => return from.marks & NEEDED,
            (Kind::Want { .. }, _) if from.marks & NEEDED != 0 => ASKED | NEEDED,
            (Kind::Want { .. }, _) => 0,
            _ => from.marks,
        };
        let allowed = |rising: u8, descending: u8| {
            if to.marks & rising == 0 {
                0
            } else {
                descending
            }
        };
        given & (allowed(VIABLE, ASKED) | allowed(READY, NEEDED))
    }

    fn spread(
        &mut self,
        facts: &Facts,
        id: NodeId,
        marks: u8,
        meter: &mut Meter<'_>,
    ) -> Result<(), GroundError> {
        if marks & (VIABLE | READY) != 0 {
            for at in 0..self.nodes[id as usize].parents.len() {
                let parent = self.nodes[id as usize].parents[at];
                self.mark(parent, self.risen(parent, id));
                self.mark(id, self.descended(parent, id));
            }
        }
        if marks & (ASKED | NEEDED) != 0 {
            for at in 0..self.nodes[id as usize].children.len() {
                let child = self.nodes[id as usize].children[at];
                self.mark(child, self.descended(id, child));
            }
        }
        match &self.nodes[id as usize].kind {
            Kind::Want { want, .. } if marks & NEEDED != 0 => {
                self.news.wants.push(want.clone());
                self.expand(facts, id, meter)?;
            }
            Kind::Way(way, binding) if marks & ASKED != 0 => {
                if let Some(Head::Action(action)) = self.ways.all[*way].head {
                    let arity = facts.model.actions[action].arity;
                    self.news.steps.push((action, binding[..arity].into()));
                }
            }
            &Kind::Join { want, .. } if marks & ASKED != 0 => {
                want.into_iter().for_each(|it| self.mark(it, NEEDED));
                self.open_join(facts, id, meter)?;
            }
            _ => {}
        }
        Ok(())
    }
}
