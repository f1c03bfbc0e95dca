//! Solving the local problems of one state. All records live in arenas that are used again.

use entente_pddl::ground::Cost;

use super::graphs::{FAILS, Graphs, HOLDS};
use crate::heuristic::queue::{CostQueue, UNREACHED, add_costs};
use crate::task::ActionId;

const NONE: u32 = u32::MAX;

/// One value of one local problem. A problem's nodes lie together, in the order of the values.
#[derive(Clone, Copy)]
struct Node {
    variable: u32,
    /// The problem's first node.
    problem: u32,
    /// The priority at which the problem was started.
    base: Cost,
    cost: Cost,
    /// Where the node's context starts; [`NONE`] until it is expanded.
    context: u32,
    /// The last and the first transition of the cheapest path, and the node before this one.
    last: u32,
    first: u32,
    parent: u32,
    /// The head of the list of attempts that wait for this node's cost.
    waiting: u32,
}

/// A transition out of an expanded node, with its cost so far.
#[derive(Clone, Copy)]
struct Attempt {
    transition: u32,
    source: u32,
    target: u32,
    cost: Cost,
    missing: u32,
}

#[derive(Clone, Copy)]
struct Waiter {
    attempt: u32,
    next: u32,
}

pub(super) struct Sweep {
    /// The value of each variable of the graphs.
    pub state: Vec<u32>,
    /// The first node of each started problem, by the graphs' row of its start value.
    problems: Vec<u32>,
    nodes: Vec<Node>,
    contexts: Vec<u32>,
    attempts: Vec<Attempt>,
    waiters: Vec<Waiter>,
    queue: CostQueue,
    pending: Vec<u32>,
}

impl Sweep {
    pub fn new(graphs: &Graphs) -> Self {
        Self {
            state: Vec::new(),
            problems: vec![NONE; graphs.outgoing.len()],
            nodes: Vec::new(),
            contexts: Vec::new(),
            attempts: Vec::new(),
            waiters: Vec::new(),
            queue: CostQueue::new(),
            pending: Vec::new(),
        }
    }

    pub fn cost_of_goal(&mut self, graphs: &Graphs) -> Option<Cost> {
        self.problems.fill(NONE);
        self.nodes.clear();
        self.contexts.clear();
        self.attempts.clear();
        self.waiters.clear();
        self.queue.clear();
        let goal = self.problem(graphs, graphs.sizes.len() as u32 - 1, FAILS, 0) + HOLDS;
        while let Some((_, node)) = self.queue.pop() {
            if self.nodes[node as usize].context == NONE {
                self.expand(graphs, node);
            }
            if node == goal {
                return Some(self.nodes[node as usize].cost);
            }
        }
        None
    }

    /// After a goal cost was found, visits the actions that start the paths it rests on.
    pub fn first_steps(&mut self, graphs: &Graphs, mut visit: impl FnMut(ActionId)) {
        // The goal's problem is the first to start.
        self.pending.push(HOLDS);
        while let Some(node) = self.pending.pop() {
            let first = std::mem::replace(&mut self.nodes[node as usize].first, NONE);
            if first == NONE {
                continue;
            }
            let waiting = self.pending.len();
            for condition in &graphs.conditions[first] {
                let variable = condition.variable as usize;
                let current = self.state[variable];
                let problem = self.problems[(graphs.first_row[variable] + current) as usize];
                if current != condition.value && problem != NONE {
                    self.pending.push(problem + condition.value);
                }
            }
            if let Some(action) = graphs.transitions[first as usize].action
                && self.pending.len() == waiting
            {
                visit(action);
            }
        }
    }

    /// The first node of the problem that starts from `value`, which is set up if it is new.
    #[inline]
    fn problem(&mut self, graphs: &Graphs, variable: u32, value: u32, base: Cost) -> u32 {
        let problem = &mut self.problems[(graphs.first_row[variable as usize] + value) as usize];
        if *problem == NONE {
            *problem = self.nodes.len() as u32;
            let node = Node {
                variable,
                problem: *problem,
                base,
                cost: UNREACHED,
                context: NONE,
                last: NONE,
                first: NONE,
                parent: NONE,
                waiting: NONE,
            };
            let end = *problem + graphs.sizes[variable as usize];
            self.nodes.resize(end as usize, node);
            self.nodes[(*problem + value) as usize].cost = 0;
            self.queue.push(base, *problem + value);
        }
        *problem
    }

    fn expand(&mut self, graphs: &Graphs, at: u32) {
        self.set_context(graphs, at);
        let node = self.nodes[at as usize];
        let mut waiting = node.waiting;
        while let Some(&Waiter { attempt, next }) = self.waiters.get(waiting as usize) {
            let attempt = &mut self.attempts[attempt as usize];
            attempt.cost = add_costs(attempt.cost, node.cost);
            attempt.missing -= 1;
            let attempt = *attempt;
            self.fire_if_ready(attempt);
            waiting = next;
        }
        let rows = graphs.first_row[node.variable as usize];
        for &transition in &graphs.outgoing[rows + (at - node.problem)] {
            self.attempt(graphs, transition, at);
        }
        // A transition that starts anywhere is taken from the start: a detour only adds cost.
        if node.parent == NONE {
            for &transition in &graphs.outgoing[rows + graphs.sizes[node.variable as usize]] {
                self.attempt(graphs, transition, at);
            }
        }
    }

    fn set_context(&mut self, graphs: &Graphs, at: u32) {
        let (node, start) = (self.nodes[at as usize], self.contexts.len());
        let variables = &graphs.contexts[node.variable];
        self.nodes[at as usize].context = start as u32;
        let Some(&parent) = self.nodes.get(node.parent as usize) else {
            let values = variables.iter().map(|&v| self.state[v as usize]);
            return self.contexts.extend(values);
        };
        let inherited = parent.context as usize;
        self.contexts
            .extend_from_within(inherited..inherited + variables.len());
        for setting in (graphs.conditions[node.last].iter()).chain(&graphs.side_effects[node.last])
        {
            self.contexts[start + setting.slot as usize] = setting.value;
        }
        let leaves_start = parent.first == NONE;
        self.nodes[at as usize].first = if leaves_start {
            node.last
        } else {
            parent.first
        };
    }

    #[inline]
    fn attempt(&mut self, graphs: &Graphs, transition: u32, source: u32) {
        let (from, step) = (
            self.nodes[source as usize],
            graphs.transitions[transition as usize],
        );
        let mut attempt = Attempt {
            transition,
            source,
            target: from.problem + step.target,
            cost: add_costs(from.cost, step.cost),
            missing: 0,
        };
        if self.nodes[attempt.target as usize].cost <= attempt.cost {
            return;
        }
        for condition in &graphs.conditions[transition] {
            let current = self.contexts[(from.context + condition.slot) as usize];
            if current == condition.value {
                continue;
            }
            let priority = add_costs(from.base, from.cost);
            let problem = self.problem(graphs, condition.variable, current, priority);
            let needed = &mut self.nodes[(problem + condition.value) as usize];
            if needed.context == NONE {
                attempt.missing += 1;
                self.waiters.push(Waiter {
                    attempt: self.attempts.len() as u32,
                    next: needed.waiting,
                });
                needed.waiting = self.waiters.len() as u32 - 1;
            } else {
                attempt.cost = add_costs(attempt.cost, needed.cost);
            }
        }
        if attempt.missing > 0 {
            self.attempts.push(attempt);
        }
        self.fire_if_ready(attempt);
    }

    #[inline]
    fn fire_if_ready(&mut self, attempt: Attempt) {
        let target = &mut self.nodes[attempt.target as usize];
        if attempt.missing == 0 && attempt.cost < target.cost && target.context == NONE {
            target.cost = attempt.cost;
            (target.last, target.parent) = (attempt.transition, attempt.source);
            self.queue
                .push(add_costs(target.base, attempt.cost), attempt.target);
        }
    }
}
