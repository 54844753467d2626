//! Tidies the blocks of a function, and makes a graph of them.

use apoet_ir::{BasicBlock, Body, Edge, Expr, Instruction, Span, Terminator};
use petgraph::graph::{DiGraph, NodeIndex};

use super::{Block, BlockId, Code};

impl Code {
    /// The graph without empty blocks and needless jumps.
    ///
    /// Dead code goes, but a dead block with a call stays as a node without edges: an assertion in
    /// it is still a property to report.
    pub fn finish(mut self, parameter_count: usize, end: Span) -> Body {
        // Only a jump into a statement expression, which compilers refuse, could reach an open block.
        self.blocks.iter_mut().for_each(|block| _ = block.exit.get_or_insert((Terminator::Unreachable, end)));
        self.drop_unseen_ends();
        self.bypass_empty_blocks();
        let (order, predecessors) = self.reachable();
        let mut graph = DiGraph::new();
        let mut nodes = vec![NodeIndex::end(); self.blocks.len()];
        let mut edges = Vec::new();
        for id in order {
            let mut block = std::mem::take(&mut self.blocks[id.index()]);
            while let [next] = block.successors[..]
                && predecessors[next.index()] == 1
            {
                let next = std::mem::take(&mut self.blocks[next.index()]);
                block.instructions.extend(next.instructions);
                (block.exit, block.successors) = (next.exit, next.successors);
            }
            // A block without an exit here was merged into its predecessor.
            let Some(terminator) = block.exit else { continue };
            nodes[id.index()] = graph.add_node(BasicBlock { instructions: block.instructions, terminator });
            let kinds =
                if block.successors.len() == 2 { [Edge::True, Edge::False] } else { [Edge::Always; 2] };
            edges.extend(block.successors.into_iter().zip(kinds).map(|(to, kind)| (id, to, kind)));
        }
        for (from, to, kind) in edges {
            graph.add_edge(nodes[from.index()], nodes[to.index()], kind);
        }
        for Block { instructions, .. } in self.blocks {
            if instructions.iter().any(|(instruction, _)| matches!(instruction, Instruction::Call { .. })) {
                graph.add_node(BasicBlock { instructions, terminator: (Terminator::Unreachable, end) });
            }
        }
        Body { registers: self.registers, parameter_count, locals: self.locals, graph, entry: nodes[0] }
    }

    /// No pointer can outlive a local that is only ever accessed by its name.
    fn drop_unseen_ends(&mut self) {
        let mut is_pointed_to = vec![false; self.locals.len()];
        for (instruction, _) in self.blocks.iter().flat_map(|block| &block.instructions) {
            let kept = match instruction {
                Instruction::Store { value, .. } => vec![value],
                Instruction::Load { .. }
                | Instruction::Copy { .. }
                | Instruction::Clear { .. }
                | Instruction::EndLifetime(_) => continue,
                other => other.operands(),
            };
            for value in kept {
                value.walk(&mut |part| {
                    if let Expr::Local(local) = part {
                        is_pointed_to[local.index()] = true;
                    }
                });
            }
        }
        for block in &mut self.blocks {
            block.instructions.retain(|(instruction, _)| {
                !matches!(instruction, Instruction::EndLifetime(Expr::Local(local)) if !is_pointed_to[local.index()])
            });
        }
    }

    fn bypass_empty_blocks(&mut self) {
        let mut destination: Vec<Option<BlockId>> = vec![None; self.blocks.len()];
        for start in (0..self.blocks.len()).map(BlockId::new) {
            let (mut path, mut at) = (Vec::new(), start);
            // A block counts as its own destination while on the path, which ends an empty loop.
            while destination[at.index()].is_none() {
                destination[at.index()] = Some(at);
                path.push(at);
                let block = &self.blocks[at.index()];
                if let ([], &[next]) = (&block.instructions[..], &block.successors[..]) {
                    at = next;
                }
            }
            let end = destination[at.index()];
            path.into_iter().for_each(|block| destination[block.index()] = end);
        }
        for successor in self.blocks.iter_mut().flat_map(|block| &mut block.successors) {
            *successor = destination[successor.index()].unwrap_or(*successor);
        }
    }

    /// The live blocks, each after one of its predecessors, and how many edges enter each block.
    fn reachable(&self) -> (Vec<BlockId>, Vec<u32>) {
        let mut predecessors = vec![0; self.blocks.len()];
        let (mut order, mut pending) = (Vec::new(), vec![BlockId(0)]);
        while let Some(block) = pending.pop() {
            order.push(block);
            for &next in self.blocks[block.index()].successors.iter().rev() {
                predecessors[next.index()] += 1;
                if predecessors[next.index()] == 1 {
                    pending.push(next);
                }
            }
        }
        (order, predecessors)
    }
}
