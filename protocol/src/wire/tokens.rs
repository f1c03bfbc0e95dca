//! Sealing the IDs of private states.

use aes_gcm::Aes256Gcm;
use aes_gcm::aead::{AeadInOut, KeyInit};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use zeroize::Zeroizing;

use super::Violation;
use crate::RunId;

/// A private state's ID in the only form in which it may leave its agent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Token {
    nonce: [u8; 12],
    sealed_id: [u8; 4],
    tag: [u8; 16],
}

impl Token {
    /// Takes a token off the front of `bytes`.
    pub fn read(bytes: &mut &[u8]) -> Option<Self> {
        let (&nonce, rest) = bytes.split_first_chunk()?;
        let (&sealed_id, rest) = rest.split_first_chunk()?;
        let (&tag, rest) = rest.split_first_chunk()?;
        *bytes = rest;
        Some(Self {
            nonce,
            sealed_id,
            tag,
        })
    }

    pub fn write(&self, bytes: &mut Vec<u8>) {
        bytes.extend(self.nonce.iter().chain(&self.sealed_id).chain(&self.tag));
    }
}

/// One agent's key for one search. It is made here and goes nowhere.
pub(crate) struct Sealer {
    cipher: Aes256Gcm,
    associated_data: Vec<u8>,
    /// A counter would show partners how many tokens went to others. At 96 bits, random nonces do
    /// not repeat within the 2^32 IDs that a key can seal.
    nonces: StdRng,
}

impl Sealer {
    pub fn new(run: RunId, agent: &str, rng: &mut StdRng) -> Self {
        let mut key = Zeroizing::new([0; 32]);
        rng.fill_bytes(&mut *key);
        Self {
            cipher: Aes256Gcm::new((&*key).into()),
            associated_data: [&run.as_bytes()[..], agent.as_bytes()].concat(),
            nonces: StdRng::from_rng(rng),
        }
    }

    pub fn seal(&mut self, id: u32) -> Token {
        let mut token = Token {
            sealed_id: id.to_le_bytes(),
            ..Token::default()
        };
        self.nonces.fill_bytes(&mut token.nonce);
        let buffer = token.sealed_id.as_mut_slice().into();
        let tag = self.cipher.encrypt_inout_detached(
            (&token.nonce).into(),
            &self.associated_data,
            buffer,
        );
        token.tag = tag
            .expect("AES-GCM fails only on gigabytes of input")
            .into();
        token
    }

    pub fn open(&self, token: Token) -> Result<u32, Violation> {
        let mut id = token.sealed_id;
        let buffer = id.as_mut_slice().into();
        self.cipher
            .decrypt_inout_detached(
                (&token.nonce).into(),
                &self.associated_data,
                buffer,
                (&token.tag).into(),
            )
            .map_err(|_| Violation::BadToken)?;
        Ok(u32::from_le_bytes(id))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Every such sealer has the same key, so only the associated data tells them apart.
    fn sealer(run: u8, agent: &str) -> Sealer {
        Sealer::new(
            RunId::from_bytes([run; 16]),
            agent,
            &mut StdRng::seed_from_u64(1),
        )
    }

    #[test]
    fn a_token_opens_only_for_its_run_and_agent() {
        let token = sealer(1, "mill").seal(77);
        assert_eq!(sealer(1, "mill").open(token), Ok(77));
        assert_eq!(sealer(2, "mill").open(token), Err(Violation::BadToken));
        assert_eq!(sealer(1, "farm").open(token), Err(Violation::BadToken));
    }

    #[test]
    fn any_changed_byte_is_noticed() {
        let (mut sealer, mut bytes) = (sealer(1, "mill"), Vec::new());
        sealer.seal(77).write(&mut bytes);
        assert_eq!(bytes.len(), 32);
        for at in 0..bytes.len() {
            let mut forged = bytes.clone();
            forged[at] ^= 1;
            assert_eq!(
                sealer.open(Token::read(&mut &forged[..]).unwrap()),
                Err(Violation::BadToken)
            );
        }
    }

    #[test]
    fn nonces_differ() {
        let mut sealer = sealer(1, "mill");
        let nonces: std::collections::HashSet<_> =
            (0..1000).map(|id| sealer.seal(id).nonce).collect();
        assert_eq!(nonces.len(), 1000);
    }
}
