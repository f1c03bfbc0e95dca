//! The pauses between attempts at a call.

use std::time::Duration;

use backon::ExponentialBuilder;

/// For a link to a partner: one that is just starting answers within milliseconds.
pub(crate) const LINK: ExponentialBuilder = doubling(2, 500);
/// For an invitation: a partner that is restarting or busy may yet come within the deadline.
pub(crate) const INVITATION: ExponentialBuilder = doubling(20, 500);
/// For the fate of a piece in doubt: the starter may be down for days.
pub(crate) const RECOVERY: ExponentialBuilder = doubling(100, 30_000);

/// Each caller has a deadline of its own, so the pauses never end.
const fn doubling(first_ms: u64, longest_ms: u64) -> ExponentialBuilder {
    ExponentialBuilder::new()
        .with_min_delay(Duration::from_millis(first_ms))
        .with_max_delay(Duration::from_millis(longest_ms))
        .without_max_times()
}
