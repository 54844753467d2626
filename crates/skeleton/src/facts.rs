//! What can be told about functions without running them.

use std::collections::BTreeSet;

use apoet_ir::{
    Body, Expr, Function, FunctionId, GlobalId, Instruction, Origin, Program, Register, Scalar, Terminator,
};
use apoet_program::description::is_described;
use apoet_program::library::{self, Callee, Primitive, Role};
use petgraph::Direction;
use petgraph::graph::NodeIndex;
use petgraph::visit::{DfsPostOrder, Walker};

/// How a call of a function is taken.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Meaning {
    /// Its body is run.
    Code,
    /// Likewise, but the body is made from a description, so what it does is shown at the call.
    Described,
    /// It does what the table of library names says.
    Library(Role),
    /// It may change what its arguments lead to. That also stands for a model in C, which has more
    /// values than matter for locks.
    Opaque,
}

impl Meaning {
    pub fn is_run(self) -> bool {
        matches!(self, Self::Code | Self::Described)
    }
}

pub fn meanings(program: &Program) -> Vec<Meaning> {
    let meaning = |(number, (function, callee)): (usize, (&Function, Callee))| {
        let role = Role::named(&function.name);
        let mut roles = role.into_iter().chain(callee.primitive().map(Role::Like));
        let is_generated = number == program.start.index() || role == Some(Role::Destructors);
        match roles.find(|&role| synchronises(role) || is_quiet(role)) {
            _ if function.body.is_some() && (function.origin == Origin::User || is_generated) => {
                Meaning::Code
            }
            _ if is_described(program, function) => Meaning::Described,
            Some(role) => Meaning::Library(role),
            None if function.body.is_some() && function.origin != Origin::Model => Meaning::Code,
            None => Meaning::Opaque,
        }
    };
    program.functions.iter().zip(library::resolve(program)).enumerate().map(meaning).collect()
}

fn synchronises(role: Role) -> bool {
    use Primitive::*;
    use Role::*;
    match role {
        Like(Lock(..) | Unlock(_) | ConditionWait { .. } | SemaphoreWait | SemaphoreTry | SemaphorePost) => {
            true
        }
        Like(BarrierWait | Create | Join | ThreadExit)
        | CreatesStandardThread
        | LongJump
        | SwitchesContext => true,
        _ => matches!(role, InitsMutex | InitsStandardMutex | InitsCount | SetsMutexKind | SetsPreference),
    }
}

fn is_quiet(role: Role) -> bool {
    use Primitive::{Calloc, Copy, Malloc};
    matches!(role, Role::Like(Malloc | Calloc | Copy) | Role::Exit | Role::Bookkeeping | Role::ReadsOnly)
}

/// The function that calls all destructors.
pub fn destructors(program: &Program) -> Option<usize> {
    program.functions.iter().position(|function| Role::named(&function.name) == Some(Role::Destructors))
}

/// About a function and all that it calls by name.
#[derive(Clone, Default, PartialEq)]
pub struct Summary {
    /// It may use a lock or a thread, or call through a pointer.
    pub synchronises: bool,
    /// The globals whose address it uses for more than a load.
    pub may_write: BTreeSet<GlobalId>,
    /// It may change more than those and its own locals.
    pub has_other_effects: bool,
}

pub fn summaries(program: &Program, meanings: &[Meaning]) -> Vec<Summary> {
    let mut summaries = vec![Summary::default(); program.functions.len()];
    let mut callers: Vec<Vec<usize>> = vec![Vec::new(); summaries.len()];
    for (number, function) in program.functions.iter().enumerate() {
        let summary = &mut summaries[number];
        if let Meaning::Library(role) = meanings[number] {
            summary.synchronises = synchronises(role);
            if role == Role::Exit {
                destructors(program).into_iter().for_each(|callee| callers[callee].push(number));
            }
        }
        let Some(body) = function.body.as_ref().filter(|_| meanings[number].is_run()) else { continue };
        for (instruction, _) in body.graph.node_weights().flat_map(|block| &block.instructions) {
            summary.has_other_effects |= has_other_effects(program, meanings, body, instruction);
            match instruction {
                Instruction::Load { .. } => continue,
                Instruction::Call { callee: Expr::Function(callee), .. } => {
                    callers[callee.index()].push(number)
                }
                Instruction::Call { .. } => summary.synchronises = true,
                _ => {}
            }
            for operand in instruction.operands() {
                operand.walk(&mut |part| {
                    if let Expr::Global(global) = part {
                        summary.may_write.insert(*global);
                    }
                });
            }
        }
    }
    let mut pending: Vec<usize> = (0..summaries.len()).collect();
    while let Some(callee) = pending.pop() {
        let Summary { synchronises, may_write, has_other_effects } = summaries[callee].clone();
        for &caller in &callers[callee] {
            let summary = &mut summaries[caller];
            if synchronises && !summary.synchronises
                || has_other_effects && !summary.has_other_effects
                || !may_write.is_subset(&summary.may_write)
            {
                summary.synchronises |= synchronises;
                summary.has_other_effects |= has_other_effects;
                summary.may_write.extend(&may_write);
                pending.push(caller);
            }
        }
    }
    summaries
}

/// Whether `instruction` may write memory that it does not name, or runs code that is not known.
fn has_other_effects(
    program: &Program,
    meanings: &[Meaning],
    body: &Body,
    instruction: &Instruction,
) -> bool {
    fn is_indirect(address: &Expr, body: &Body) -> bool {
        match address {
            Expr::Offset { base, .. } => is_indirect(base, body),
            Expr::Register(register) => body.registers[register.index()].ty == Scalar::Pointer,
            Expr::Cast { to, .. } => *to == Scalar::Pointer,
            _ => false,
        }
    }
    match instruction {
        Instruction::Store { place, .. }
        | Instruction::ReadModifyWrite { place, .. }
        | Instruction::CompareExchange { place, .. } => is_indirect(&place.address, body),
        Instruction::Copy { target, .. } | Instruction::Clear { target, .. } => is_indirect(target, body),
        Instruction::Call { callee: Expr::Function(callee), arguments, .. } => {
            let leads_on = |it: &Expr| is_indirect(it, body) || matches!(it, Expr::Function(_));
            match meanings[callee.index()] {
                Meaning::Library(Role::Like(Primitive::Copy)) => arguments.first().is_some_and(leads_on),
                Meaning::Opaque => {
                    is_users(&program.functions[callee.index()]) || arguments.iter().any(leads_on)
                }
                _ => false,
            }
        }
        Instruction::Unsupported(_) => true,
        _ => false,
    }
}

/// Whether only the user's files declare it, even if a model has then taken its place.
pub fn is_users(function: &Function) -> bool {
    function.declared_by == Origin::User && !function.name.starts_with("__")
}

/// About the blocks of one function, by their index.
pub struct Flow {
    live_in: Vec<BTreeSet<Register>>,
    /// The outermost loop around a block.
    pub outer_loop: Vec<Option<usize>>,
    pub is_loop_head: Vec<bool>,
    pub is_merge: Vec<bool>,
}

impl Flow {
    pub fn of(body: &Body) -> Self {
        let (graph, count) = (&body.graph, body.graph.node_count());
        let predecessors = |block| graph.neighbors_directed(block, Direction::Incoming);
        let mut flow = Self {
            live_in: vec![BTreeSet::new(); count],
            outer_loop: vec![None; count],
            is_loop_head: vec![false; count],
            is_merge: graph.node_indices().map(|block| predecessors(block).count() > 1).collect(),
        };
        for (number, blocks) in petgraph::algo::kosaraju_scc(graph).into_iter().enumerate() {
            if blocks.len() > 1 || graph.contains_edge(blocks[0], blocks[0]) {
                blocks.iter().for_each(|block| flow.outer_loop[block.index()] = Some(number));
            }
        }
        // In postorder, only the edge that closes a loop leads to a block that is not done yet.
        let mut is_done = vec![false; count];
        for block in DfsPostOrder::new(graph, body.entry).iter(graph) {
            graph.neighbors(block).for_each(|next| flow.is_loop_head[next.index()] |= !is_done[next.index()]);
            is_done[block.index()] = true;
        }
        let mut pending: Vec<NodeIndex> = graph.node_indices().collect();
        while let Some(block) = pending.pop() {
            let live = flow.live_at(body, block, 0);
            if live != flow.live_in[block.index()] {
                flow.live_in[block.index()] = live;
                pending.extend(predecessors(block));
            }
        }
        flow
    }

    /// The registers that may still be read, before the instruction `index` of a block.
    pub fn live_at(&self, body: &Body, block: NodeIndex, index: usize) -> BTreeSet<Register> {
        let add_reads = |live: &mut BTreeSet<Register>, expression: &Expr| {
            expression.walk(&mut |part| {
                if let Expr::Register(register) = part {
                    live.insert(*register);
                }
            });
        };
        let mut live =
            body.graph.neighbors(block).flat_map(|next| &self.live_in[next.index()]).copied().collect();
        if let (Terminator::Branch(value) | Terminator::Return(Some(value)), _) =
            &body.graph[block].terminator
        {
            add_reads(&mut live, value);
        }
        for (instruction, _) in body.graph[block].instructions[index..].iter().rev() {
            instruction.results().iter().for_each(|result| _ = live.remove(result));
            instruction.operands().into_iter().for_each(|operand| add_reads(&mut live, operand));
        }
        live
    }
}

pub fn body(program: &Program, function: FunctionId) -> &Body {
    program.functions[function.index()].body.as_ref().expect("only a function with a body gets a frame")
}
