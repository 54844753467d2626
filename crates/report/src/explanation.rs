//! What each check means, from the manual's page on checks.

use apoet_verify::Check;

/// A link to `docs/checks.md`, so that the page is part of the package.
const PAGE: &str = include_str!("../checks.md");

/// A check's section of the manual.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Explanation {
    /// One sentence.
    pub summary: &'static str,
    /// The summary, the details and an example.
    pub markdown: &'static str,
}

impl Explanation {
    /// Looks the section up in the copy of the page that is compiled in.
    pub fn of(check: Check) -> Self {
        let markdown = (PAGE.split("\n## ").filter_map(|section| section.split_once('\n')))
            .find_map(|(heading, body)| (heading.trim() == check.name()).then(|| body.trim()))
            .unwrap_or_default();
        Self { summary: markdown.lines().next().unwrap_or_default(), markdown }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_check_has_a_summary_and_an_example_of_itself() {
        for &check in Check::ALL {
            let Explanation { summary, markdown } = Explanation::of(check);
            assert!(summary.ends_with('.') && summary.len() < 90, "{check:?}: {summary}");
            assert!(markdown.contains(&format!("// expect: {}", check.name())), "{check:?}");
        }
    }
}
