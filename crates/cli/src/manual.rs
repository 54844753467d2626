//! `apoet explain`, `apoet completions` and `apoet man`: the binary carries its own documentation.

use std::path::Path;

use anstyle::AnsiColor;
use apoet_report::Explanation;
use apoet_verify::Check;
use clap::CommandFactory;
use clap_complete::Shell;

use crate::error::{Error, Result};
use crate::{Cli, terminal};

const WIDTH: usize = 90;

/// Explains one check, or lists them all.
pub fn explain(check: Option<Check>) -> Result<()> {
    let heading = |text: &str| terminal::stdout_palette().paint(AnsiColor::BrightCyan, text);
    let Some(check) = check else {
        let row = |&check: &Check| {
            format!("{} {}\n", heading(&format!("{:12}", check.name())), Explanation::of(check).summary)
        };
        return terminal::print(&Check::ALL.iter().map(row).collect::<String>());
    };
    let mut text = format!("{}\n\n", heading(check.name()));
    let mut in_code = false;
    for line in Explanation::of(check).markdown.lines() {
        if line.starts_with("```") {
            in_code = !in_code;
        } else if in_code {
            text += &format!("{}\n", format!("    {line}").trim_end());
        } else {
            let indent = if line.starts_with("- ") { "  " } else { "" };
            text += &format!(
                "{}\n",
                textwrap::fill(line, textwrap::Options::new(WIDTH).subsequent_indent(indent))
            );
        }
    }
    terminal::print(&text)
}

pub fn completions(shell: Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "apoet", &mut script);
    terminal::print(&String::from_utf8_lossy(&script))
}

/// Writes `apoet.1`, and a page for each command.
pub fn man_pages(folder: &Path) -> Result<()> {
    std::fs::create_dir_all(folder)
        .and_then(|()| clap_mangen::generate_to(Cli::command(), folder))
        .map_err(|error| Error::io("write to", folder, &error))
}
