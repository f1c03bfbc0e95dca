//! The masks that hide each agent's share of a plan's cost.

use aes_gcm::aes::Aes256;
use aes_gcm::aes::cipher::{BlockCipherEncrypt, KeyInit};
use rand::CryptoRng;
use zeroize::Zeroizing;

use super::Violation;

/// A secret of two agents. One adds its masks and the other subtracts them.
pub(crate) struct MaskKey(Zeroizing<[u8; 32]>);

impl MaskKey {
    pub fn random(rng: &mut impl CryptoRng) -> Self {
        let mut key = Zeroizing::new([0; 32]);
        rng.fill_bytes(&mut *key);
        Self(key)
    }

    pub fn read(bytes: &[u8]) -> Result<Self, Violation> {
        let key = bytes
            .try_into()
            .map_err(|_| Violation::Malformed("a mask key of the wrong length"))?;
        Ok(Self(Zeroizing::new(key)))
    }

    pub fn write(&self) -> Vec<u8> {
        self.0.to_vec()
    }

    /// Each plan has a mask of its own, or two shares would give away their difference.
    pub fn mask(&self, epoch: u32, finder: u32) -> u64 {
        let mut block = (u128::from(finder) << 64 | u128::from(epoch))
            .to_le_bytes()
            .into();
        Aes256::new((&*self.0).into()).encrypt_block(&mut block);
        u128::from_le_bytes(block.into()) as u64
    }
}
