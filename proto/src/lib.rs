//! The messages and services of `entente.v1`, generated from the commented `.proto` files.

/// The version of the planning protocol. Agents of one run must agree on it.
pub const PROTOCOL_VERSION: u32 = 1;

/// The `.proto` files as an encoded `FileDescriptorSet`, for gRPC reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// The `entente.v1` package.
#[allow(missing_docs, clippy::large_enum_variant)]
pub mod v1 {
    include!(concat!(env!("OUT_DIR"), "/entente.v1.rs"));
}
