//! Sizes past which a task is refused. `docs/input.md` lists them.

/// Bytes in one file.
pub const FILE_BYTES: u64 = 64 << 20;
/// Depth of parentheses. It bounds every recursion over formulas.
pub const NESTING: usize = 128;
/// Variables in scope at one place. It bounds the depth of a join.
pub const VARIABLES: usize = 128;
/// Declared types.
pub const TYPES: usize = 10_000;
/// Agents in one task.
pub const AGENTS: usize = 256;
/// Digits after the point in a cost.
pub const COST_DECIMALS: u32 = 9;
/// Size of a goal or an effect once its `forall` and `when` are flattened.
pub const FLATTENED_PARTS: usize = 1_000_000;
/// Ground actions, conditional effects and rules of one agent.
pub const GROUND_ACTIONS: u64 = 5_000_000;
/// Arguments and literals that one agent's grounder stores.
pub const GROUND_SIZE: u64 = 100_000_000;
/// Candidate bindings that one agent's grounder looks at.
pub const GROUNDING_STEPS: u64 = 2_000_000_000;
/// Public facts that unknown partners are taken to bring about, in a preview of an interface.
pub const OPEN_FACTS: u64 = 1_000_000;
/// Facts that the validator derives in one state, or changes in one step.
pub const VALIDATION_FACTS: usize = 10_000_000;
/// Depth of the validator's joins. It bounds their recursion.
pub const JOIN_DEPTH: usize = 512;
/// Errors, and likewise warnings, reported for one domain and problem.
pub const DIAGNOSTICS: usize = 100;
