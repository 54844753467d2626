//! Holds the types in the system's headers against those that the library's models are written for.

use apoet_ir::{DataModel, Origin, Span};

use super::Lowerer;
use crate::types::{Signature, Type};

/// Each with the bytes that the models use of it in LP64, and in ILP32.
const LOCKS: &[(&str, u64, u64)] = &[
    ("pthread_mutex_t", 40, 24),
    ("mtx_t", 40, 24),
    ("pthread_cond_t", 48, 48),
    ("cnd_t", 48, 48),
    ("pthread_rwlock_t", 56, 32),
    ("pthread_barrier_t", 32, 20),
    ("pthread_attr_t", 56, 36),
    ("sem_t", 32, 16),
];
/// Each with the number of `long`s that the models take it for.
const TIMES: &[(&str, u64)] = &[("time_t", 1), ("struct timespec", 2), ("struct timeval", 2)];

impl Lowerer<'_> {
    /// Why calls of a library function cannot be followed on this target.
    pub(super) fn library_mismatch(
        &self,
        name: &str,
        signature: &Signature,
        span: Span,
    ) -> Option<&'static str> {
        if self.origin(span) != Origin::SystemHeader || self.user_definitions.contains(name) {
            return None;
        }
        let is_wide = self.types.model == DataModel::Lp64;
        signature.parameters.iter().flatten().find_map(|parameter| {
            let ty = parameter.pointee().unwrap_or(parameter);
            let (name, size) = (self.types.name(ty)?, self.types.size(ty)?);
            let is_small = |&(lock, wide, narrow): &(&str, u64, u64)| {
                lock == name && size < if is_wide { wide } else { narrow }
            };
            if !self.unit.dialect.is_preprocessed && LOCKS.iter().any(is_small) {
                return Some("a C library whose locks are smaller than glibc's");
            }
            let is_long =
                |&(time, longs): &(&str, u64)| time == name && size > longs * self.address_type().bytes();
            TIMES.iter().any(is_long).then_some("a 64-bit `time_t` on a 32-bit target")
        })
    }

    /// For a library function, the size of the record that each parameter points to.
    pub(super) fn record_sizes(&self, signature: &Signature, span: Span) -> Vec<Option<u64>> {
        // The library itself was built without `-fpack-struct`.
        let is_packed = self.unit.dialect.packed || self.unit.dialect.pack.is_some();
        if is_packed || self.origin(span) != Origin::SystemHeader {
            return Vec::new();
        }
        let size = |parameter: &Type| Some(self.types.layout(parameter.pointee()?)?.size);
        signature.parameters.iter().flatten().map(size).collect()
    }
}
