//! What a call leaves beside its result: `errno`, and bytes that are sent out of the process.

use apoet_domains::{Domain, IntType};

use crate::alarm::Trouble;
use crate::machine::{Machine, Step};
use crate::memory::{Fill, Intent, Offsets, Target};
use crate::mode::{Mode, SharedMemory};
use crate::value::Value;

impl<'p, D: Domain, M: Mode<D>> Machine<'p, D, M> {
    /// Logs a write of `errno`, unless the program never names that.
    pub fn errno_to_write(&mut self) -> Step<Option<Target>> {
        let Some(errno) = self.code.errno else { return Ok(None) };
        let block = self.global_block(errno);
        self.touch(block, 0, 4, Intent::WRITE)?;
        Ok(Some(Target { block, offsets: Offsets::at(0), least: 4, end: 4 }))
    }

    pub(crate) fn set_errno(&mut self, code: i128) -> Step {
        if let Some(errno) = self.errno_to_write()? {
            self.fill(errno, Fill::Cells { width: 32, value: Value::int(IntType::I32, code) });
        }
        Ok(())
    }

    /// Whether bytes of a block whose contents are known may hold an address.
    pub fn may_hold_address(&self, bytes: Target) -> bool {
        let mut runs =
            M::Memory::known_block(self, bytes.block).into_iter().flat_map(|block| block.contents.runs());
        runs.any(|(bits, fill)| {
            matches!(fill, Fill::Cells { value, .. } if value.blocks().next().is_some())
                && bits.start < bytes.bits().end
                && bytes.bits().start < bits.end
        })
    }

    /// An address that comes back as input would be a number, and what is done through it would be lost.
    pub fn send_address(&mut self) {
        if self.code.reads_raw_input() {
            self.raise(Trouble::Gap(
                "an address is written to a file, a pipe or a socket, and may be read back".into(),
            ));
        }
    }
}
