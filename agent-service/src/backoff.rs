//! The pauses between attempts at a call.

use std::time::Duration;

use backon::ExponentialBuilder;

/// For a link to a partner: one that is just starting answers within milliseconds.
pub(crate) const LINK: ExponentialBuilder = doubling(2, 500);
/// For an invitation: a partner that is restarting or busy may yet come within the deadline.
pub(crate) const INVITATION: ExponentialBuilder = doubling(20, 500);
/// For the fate of a piece in doubt: the starter may be down for days.
pub(crate) const RECOVERY: ExponentialBuilder = doubling(100, 30_000);

/// For a simulator that is restarting. The search waits meanwhile, so this gives up after 3 s.
pub(crate) const SIMULATOR: ExponentialBuilder = doubling(50, 2000).with_max_times(6);

/// The pauses never end, for callers that have a deadline of their own.
const fn doubling(first_ms: u64, longest_ms: u64) -> ExponentialBuilder {
    ExponentialBuilder::new()
        .with_min_delay(Duration::from_millis(first_ms))
        .with_max_delay(Duration::from_millis(longest_ms))
        .without_max_times()
}
