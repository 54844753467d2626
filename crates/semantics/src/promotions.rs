//! The plain accesses that are actions, as they have been seen to race.

use apoet_events::Access;
use apoet_ir::Instruction;
use apoet_program::{OpKind, Pc};
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;

use crate::alarm::Site;
use crate::names::{Birth, BlockId, Names};

/// Only grows.
#[derive(Clone, Default)]
pub struct Promotions {
    accesses: FxHashSet<(Site, Option<Birth>)>,
    /// Their operations, which rule most accesses out without a hash.
    operations: FixedBitSet,
}

impl Promotions {
    /// Makes accesses like this one actions from now on.
    pub fn add(&mut self, access: &Access, names: &Names) {
        let site = Site::unpack(access.site);
        self.operations.grow_and_insert(site.pc as usize);
        self.accesses.insert(key(site, BlockId(access.object), names));
    }

    /// Adds those of another machine for the same code.
    pub fn add_all(&mut self, other: &Self) {
        self.operations.union_with(&other.operations);
        self.accesses.extend(&other.accesses);
    }

    #[inline]
    pub(crate) fn has(&self, pc: Pc, site: impl FnOnce() -> Site, block: BlockId, names: &Names) -> bool {
        self.operations.contains(pc as usize) && self.accesses.contains(&key(site(), block, names))
    }
}

/// An operation that makes several accesses is an action for all objects or for none.
fn key(site: Site, block: BlockId, names: &Names) -> (Site, Option<Birth>) {
    let is_single = matches!(
        names.code.op(site.pc).kind,
        OpKind::Do(Instruction::Load { .. } | Instruction::Store { .. })
    );
    (site, names.birth(block).filter(|_| is_single))
}
