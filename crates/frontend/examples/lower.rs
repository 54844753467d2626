//! Prints the IR of C files: `cargo run -p apoet-frontend --example lower -- prog.c -DN=3`.
//!
//! `--quiet` only checks the IR, and other flags are the compiler's.

use std::process::ExitCode;

use apoet_frontend::{Request, Unit, load};

fn main() -> ExitCode {
    let (mut flags, paths): (Vec<_>, Vec<_>) =
        std::env::args().skip(1).partition(|word| word.starts_with('-'));
    let is_quiet = flags.extract_if(.., |flag| flag == "--quiet").count() > 0;
    let request = Request {
        units: paths
            .iter()
            .map(|path| Unit { path: path.into(), flags: flags.clone(), compiler: None })
            .collect(),
        cc: None,
        entry: "main".into(),
        data_model: None,
        models: Default::default(),
        should_stop: &|| false,
    };
    match load(&request)
        .map_err(|error| error.to_string())
        .and_then(|program| program.check().map(|()| program))
    {
        Ok(_) if is_quiet => {}
        Ok(program) => print!("{program}"),
        Err(message) => {
            eprintln!("{message}");
            return ExitCode::from(2);
        }
    }
    ExitCode::SUCCESS
}
