//! How C files are read.

use std::path::PathBuf;

use clap::Args;

use super::macros::Macros;

#[derive(Args, Clone, Debug, Default)]
pub struct COptions {
    /// Search this folder for headers
    #[arg(short = 'I', value_name = "FOLDER")]
    pub include_dirs: Vec<PathBuf>,

    #[command(flatten)]
    pub macros: Macros,

    /// Include this file at the top of each source file
    #[arg(long, value_name = "FILE")]
    pub include: Vec<PathBuf>,

    /// The language standard, such as c11 or gnu17
    #[arg(long, value_name = "STANDARD")]
    pub std: Option<String>,

    /// The preprocessor, gcc or clang, and any flags of the build [default: $CC, else the database's, else cc]
    #[arg(long, value_name = "COMMAND")]
    pub cc: Option<String>,

    /// The function that the program starts in [default: main]
    #[arg(long, value_name = "FUNCTION")]
    pub entry: Option<String>,
}

impl COptions {
    /// The first include folder wins, and the last definition of a macro.
    pub fn over(self, defaults: Self) -> Self {
        Self {
            include_dirs: [self.include_dirs, defaults.include_dirs].concat(),
            macros: Macros([defaults.macros.0, self.macros.0].concat()),
            include: [defaults.include, self.include].concat(),
            std: self.std.or(defaults.std),
            cc: self.cc,
            entry: self.entry.or(defaults.entry),
        }
    }

    pub fn entry(&self) -> &str {
        self.entry.as_deref().unwrap_or("main")
    }

    /// What the preprocessor is given for every file.
    pub fn flags(&self) -> Vec<String> {
        let folders = self.include_dirs.iter().flat_map(|it| ["-I".to_owned(), it.display().to_string()]);
        let headers = self.include.iter().flat_map(|it| ["-include".to_owned(), it.display().to_string()]);
        let standard = self.std.iter().map(|standard| format!("-std={standard}"));
        folders.chain(self.macros.0.iter().cloned()).chain(headers).chain(standard).collect()
    }
}
