//! A user's project: [`init`] writes one from a sample, and [`cases`] runs its tests.

pub mod cases;
pub mod init;
