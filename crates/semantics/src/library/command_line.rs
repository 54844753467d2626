//! `argc` and `argv`.

use apoet_domains::{Domain, IntDomain, IntType};
use apoet_ir::{Expr, Register};

use crate::machine::{Machine, Step};
use crate::memory::{Fill, MAX_BLOCK_SIZE, Size};
use crate::mode::Mode;
use crate::names::{Birth, BlockId};
use crate::params::{ARGUMENT_LENGTH, ARGUMENTS};
use crate::value::Value;

impl<D: Domain, M: Mode<D>> Machine<'_, D, M> {
    pub(super) fn argument_count(&mut self) -> Value<D> {
        let most = if self.is_concrete() { ARGUMENTS.into() } else { IntType::I32.max() };
        self.input(IntType::I32, 1, most, || "`argc`".into())
    }

    pub(super) fn command_line(&mut self, argc: &Expr) -> Step<Value<D>> {
        let main = &self.code.functions[self.code.program.entry.index()];
        if main.ops.is_empty() || !main.slots.is_live(main.slots.of(Register(1)).0, main.ops.start) {
            return Ok(Value::anywhere_in(BlockId::LIBRARY));
        }
        let known = self.eval(argc)?.as_constant();
        let count = known.map_or_else(|| 1 + self.choose(ARGUMENTS as usize) as u64, |count| count as u64);
        let is_open_ended = known.is_none() && count == ARGUMENTS;
        let most = if is_open_ended { IntType::I32.max() } else { count.into() };
        self.narrow(argc, &Value::Int(D::Int::range(IntType::I32, count.into(), most)))?;

        let address = self.code.address_type;
        let (size, rest) = if is_open_ended {
            (MAX_BLOCK_SIZE, Fill::Library)
        } else {
            ((count + 1) * address.bytes(), Fill::Zero)
        };
        let vector = self.allocate(Birth::CommandLine, Size::exactly(size), rest);
        for index in 0..count {
            let string = self.argument();
            if let Some(block) = self.path.state.memory.get_mut(vector) {
                block.contents.write(index * u64::from(address.bits), address.bits, string);
            }
        }
        Ok(Value::pointer(vector, 0))
    }

    /// An analysis takes the strings to be the library's. A concrete run needs real ones.
    fn argument(&mut self) -> Value<D> {
        if !self.is_concrete() {
            return Value::anywhere_in(BlockId::LIBRARY);
        }
        let string = self.allocate(Birth::CommandLine, Size::exactly(ARGUMENT_LENGTH + 1), Fill::Arbitrary);
        if let Some(block) = self.path.state.memory.get_mut(string) {
            block.contents.fill(ARGUMENT_LENGTH * 8..u64::MAX, Fill::Zero);
            block.escaped = true;
        }
        Value::pointer(string, 0)
    }
}
