//! What `apoet-bench` and `apoet-gate` share.

pub mod list;
pub mod measure;
