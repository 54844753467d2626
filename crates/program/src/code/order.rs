//! Bourdoncle's weak topological order: every loop is contiguous and starts with its head.

use apoet_ir::Body;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::DfsPostOrder;
use rustc_hash::FxHashMap;

pub(super) struct Placed {
    pub node: NodeIndex,
    /// For the head of a loop, the position of the first block after the loop.
    pub loop_end: Option<usize>,
}

/// The reachable blocks, the entry first.
pub(super) fn weak_topological(body: &Body) -> Vec<Placed> {
    let mut search = DfsPostOrder::new(&body.graph, body.entry);
    let mut reverse_postorder: Vec<NodeIndex> = std::iter::from_fn(|| search.next(&body.graph)).collect();
    reverse_postorder.reverse();

    let mut order: Vec<Placed> = Vec::with_capacity(reverse_postorder.len());
    let mut remaining = components(body, &reverse_postorder);
    while let Some(component) = remaining.pop() {
        let node = component[0];
        let is_loop = component.len() > 1 || body.graph.contains_edge(node, node);
        order.push(Placed { node, loop_end: is_loop.then_some(order.len() + component.len()) });
        if component.len() > 1 {
            remaining.extend(components(body, &component[1..]));
        }
    }
    order
}

/// The strongly connected components among `nodes`, last one first. Each keeps the order of `nodes`.
fn components(body: &Body, nodes: &[NodeIndex]) -> Vec<Vec<NodeIndex>> {
    let mut subgraph = DiGraph::<(), ()>::new();
    let renamed: FxHashMap<NodeIndex, NodeIndex> =
        nodes.iter().map(|&node| (node, subgraph.add_node(()))).collect();
    for node in nodes {
        for &next in body.graph.neighbors(*node).filter_map(|next| renamed.get(&next)) {
            subgraph.add_edge(renamed[node], next, ());
        }
    }
    let mut components = kosaraju_scc(&subgraph);
    components.iter_mut().for_each(|component| component.sort_unstable());
    components
        .iter()
        .map(|component| component.iter().map(|member| nodes[member.index()]).collect())
        .collect()
}
