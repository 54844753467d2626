//! The results of each task as they come, then totals and ratios.

use std::io::{self, Write};

use crate::tasks::Task;
use crate::tools::{Answer, Tool};
use apoet_bench::measure::Cost;

pub struct Table<'a, W> {
    tools: &'a [Tool],
    name_width: usize,
    rows: Vec<Row<'a>>,
    out: W,
}

struct Row<'a> {
    task: &'a Task,
    tool: usize,
    answer: Answer,
    cost: Cost,
}

impl Row<'_> {
    fn is_right(&self) -> bool {
        self.answer.verdict == self.task.expected
    }

    fn is_wrong(&self) -> bool {
        let decides = |verdict: &str| matches!(verdict, "safe" | "unsafe");
        decides(&self.answer.verdict) && decides(&self.task.expected) && !self.is_right()
    }
}

fn geometric_mean(ratios: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = ratios.len() as f64;
    (ratios.map(f64::ln).sum::<f64>() / count).exp()
}

impl<'a, W: Write> Table<'a, W> {
    pub fn new(tools: &'a [Tool], tasks: &[Task], out: W) -> io::Result<Self> {
        let name_width =
            tasks.iter().map(|task| task.name.len()).max().unwrap_or(0).max("geometric mean".len());
        let mut table = Self { tools, name_width, rows: Vec::new(), out };
        for (index, tool) in tools.iter().enumerate() {
            if let Tool::Apoet { flags, .. } = tool {
                let flags = if flags.is_empty() { "default options" } else { flags };
                writeln!(table.out, "{}: {flags}", table.label(index))?;
            }
        }
        writeln!(
            table.out,
            "\n{:name_width$}  tool      answer     explored    wall s     CPU s  peak MB",
            "task"
        )?;
        Ok(table)
    }

    fn label(&self, tool: usize) -> String {
        match &self.tools[tool] {
            Tool::Apoet { .. } => format!("apoet {}", tool + 1),
            peer => peer.program().display().to_string(),
        }
    }

    pub fn add(&mut self, task: &'a Task, tool: usize, answer: Answer, cost: Cost) -> io::Result<()> {
        let row = Row { task, tool, answer, cost };
        let explored = row.answer.explored.map(|count| count.to_string()).unwrap_or_default();
        let verdict = if row.is_wrong() { "WRONG" } else { &row.answer.verdict };
        self.line(&task.name, tool, verdict, &explored, cost)?;
        self.rows.push(row);
        Ok(())
    }

    fn line(&mut self, name: &str, tool: usize, verdict: &str, explored: &str, cost: Cost) -> io::Result<()> {
        let (width, label) = (self.name_width, self.label(tool));
        let (wall, cpu, megabytes) = (cost.wall.as_secs_f64(), cost.cpu.as_secs_f64(), cost.peak_bytes >> 20);
        writeln!(
            self.out,
            "{name:width$}  {label:8}  {verdict:8} {explored:>10} {wall:9.3} {cpu:9.3} {megabytes:8}"
        )
    }

    /// False if apoet gave a wrong answer.
    pub fn summarize(mut self) -> io::Result<bool> {
        writeln!(self.out)?;
        let (rows, tools) = (std::mem::take(&mut self.rows), 0..self.tools.len());
        let rows_of = |tool| rows.iter().filter(move |row| row.tool == tool);
        for tool in tools.clone() {
            let total = rows_of(tool).fold(Cost::default(), |total, Row { cost, .. }| Cost {
                wall: total.wall + cost.wall,
                cpu: total.cpu + cost.cpu,
                peak_bytes: total.peak_bytes.max(cost.peak_bytes),
            });
            let right =
                format!("{}/{}", rows_of(tool).filter(|row| row.is_right()).count(), rows_of(tool).count());
            self.line("in all", tool, &right, "", total)?;
        }
        let (own, peers): (Vec<_>, Vec<_>) =
            tools.partition(|&tool| matches!(self.tools[tool], Tool::Apoet { .. }));
        for &other in if peers.is_empty() { &own[..1] } else { &peers[..] } {
            for &tool in own.iter().filter(|&&tool| tool != other) {
                let pairs = rows_of(tool).filter_map(|row| {
                    Some([row, rows_of(other).find(|rival| std::ptr::eq(rival.task, row.task))?])
                });
                self.ratios(tool, other, pairs.collect())?;
            }
        }
        Ok(!own.iter().any(|&tool| rows_of(tool).any(Row::is_wrong)))
    }

    /// A task counts only if both tools got it right.
    fn ratios(&mut self, tool: usize, other: usize, pairs: Vec<[&Row; 2]>) -> io::Result<()> {
        let (width, label, other) = (self.name_width, self.label(tool), self.label(other));
        writeln!(
            self.out,
            "\nHow many times as fast {label} is as {other}\n{:width$}     wall      CPU",
            "task"
        )?;
        let mut all = Vec::new();
        for [own, rival] in pairs {
            let wall = rival.cost.wall.div_duration_f64(own.cost.wall);
            let cpu = rival.cost.cpu.div_duration_f64(own.cost.cpu);
            if own.is_right() && rival.answer.verdict == "timeout" {
                writeln!(self.out, "{:width$} {wall:8.1} {cpu:8.1}  at least, and left out", own.task.name)?;
            } else if own.is_right() && rival.is_right() {
                all.push([wall, cpu]);
                writeln!(self.out, "{:width$} {wall:8.1} {cpu:8.1}", own.task.name)?;
            } else {
                writeln!(self.out, "{:width$}  left out: not both have the right answer", own.task.name)?;
            }
        }
        if all.is_empty() {
            return Ok(());
        }
        let [wall, cpu] = [0, 1].map(|clock| geometric_mean(all.iter().map(|ratios| ratios[clock])));
        writeln!(self.out, "{:width$} {wall:8.1} {cpu:8.1}", "geometric mean")
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn the_mean_leaves_out_a_task_that_a_tool_got_wrong() {
        let task = |name: &str| Task {
            name: name.into(),
            path: name.into(),
            checks: "assert".into(),
            expected: "safe".into(),
            flags: Vec::new(),
        };
        let tasks = ["a.c", "b.c", "c.c"].map(task);
        let tools = [Tool::Apoet { program: "apoet".into(), flags: String::new() }, Tool::GenMc];
        let mut text = Vec::new();
        let mut table = Table::new(&tools, &tasks, &mut text).unwrap();
        for (task, (verdict, peer_seconds)) in tasks.iter().zip([("safe", 2), ("safe", 8), ("unsafe", 999)]) {
            for (tool, verdict, seconds) in [(0, verdict, 1), (1, "safe", peer_seconds)] {
                let time = Duration::from_secs(seconds);
                let answer = Answer { verdict: verdict.into(), explored: None };
                table.add(task, tool, answer, Cost { wall: time, cpu: time, peak_bytes: 0 }).unwrap();
            }
        }
        assert!(!table.summarize().unwrap());
        let text = String::from_utf8(text).unwrap();
        assert!(text.contains("WRONG") && text.ends_with("geometric mean      4.0      4.0\n"), "{text}");
    }
}
