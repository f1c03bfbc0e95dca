//! Levels of privacy.

use entente_proto::v1;
use entente_search::Privacy;

use super::Violation;

/// The level as the protocol spells it.
pub fn write_privacy(level: Privacy) -> v1::Privacy {
    match level {
        Privacy::Standard => v1::Privacy::Standard,
        Privacy::Unlinkable => v1::Privacy::Unlinkable,
        _ => v1::Privacy::Strict,
    }
}

/// The level that a field of the protocol names.
pub fn read_privacy(code: i32) -> Result<Privacy, Violation> {
    match v1::Privacy::try_from(code) {
        Ok(v1::Privacy::Unspecified | v1::Privacy::Standard) => Ok(Privacy::Standard),
        Ok(v1::Privacy::Unlinkable) => Ok(Privacy::Unlinkable),
        Ok(v1::Privacy::Strict) => Ok(Privacy::Strict),
        Err(_) => Err(Violation::Malformed("an unknown level of privacy")),
    }
}
