//! The unfolding for Graphviz.

use std::collections::BTreeSet;

use super::unfolding::{caption, predecessors, thread_name};
use crate::graphviz::quoted;
use crate::source::SourceLines;
use crate::{Document, counted};

impl Document {
    /// The unfolding, with arrows for causes and dashed lines for conflicts. If there is none to draw,
    /// the graph is empty and its label says why.
    pub fn to_dot(&self) -> String {
        let (events, sources) = (&self.report.unfolding, SourceLines::of(&self.report));
        let mut lines =
            vec!["newrank=true; node [shape=box, style=rounded, fontname=monospace, fontsize=10]".to_owned()];
        lines.extend(self.why_no_unfolding().map(|reason| format!("label={}", quoted([reason]))));
        for thread in events.iter().map(|event| event.thread).collect::<BTreeSet<_>>() {
            lines.push(format!("subgraph cluster_{thread} {{"));
            lines.push(format!("  label={}; color=gray", quoted([thread_name(thread)])));
            for (index, event) in events.iter().enumerate().filter(|(_, event)| event.thread == thread) {
                let style = if event.is_cutoff { r#", style="rounded,dashed""# } else { "" };
                lines.push(format!("  e{index} [label={}{style}]", quoted(caption(event, &sources))));
            }
            lines.push("}".into());
        }
        for (index, event) in events.iter().enumerate() {
            let conflict = "[dir=none, style=dashed, color=red, constraint=false]";
            lines.extend(predecessors(event).map(|cause| format!("e{cause} -> e{index}")));
            lines.extend(event.conflicts.iter().map(|rival| format!("e{rival} -> e{index} {conflict}")));
        }
        format!("digraph unfolding {{\n  {}\n}}\n", lines.join("\n  "))
    }

    /// Why there is no picture of the unfolding, if there is none.
    pub fn why_no_unfolding(&self) -> Option<String> {
        self.report.unfolding.is_empty().then(|| {
            let events = counted(self.report.stats.events as usize, "event", "events");
            format!("only a complete unfolding of 1 to 128 events is drawn, and this run built {events}")
        })
    }
}
