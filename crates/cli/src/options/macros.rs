//! `-D` and `-U`, which act in the order in which they are given.

use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};

/// Arguments for the preprocessor, such as `-DN=3`.
#[derive(Clone, Debug, Default)]
pub struct Macros(pub Vec<String>);

impl Args for Macros {
    fn augment_args(command: Command) -> Command {
        let option = |id, short| Arg::new(id).short(short).action(ArgAction::Append).value_parser(named);
        command
            .arg(option("-D", 'D').value_name("NAME[=VALUE]").help("Define a macro"))
            .arg(option("-U", 'U').value_name("NAME").help("Undefine a macro"))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

fn named(text: &str) -> Result<String, &'static str> {
    if apoet_frontend::is_macro(text) { Ok(text.to_owned()) } else { Err("expected the name of a macro") }
}

impl FromArgMatches for Macros {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut flags = Vec::new();
        for option in ["-D", "-U"] {
            let values = matches.get_many::<String>(option).into_iter().flatten();
            let positions = matches.indices_of(option).into_iter().flatten();
            flags.extend(positions.zip(values.map(|value| format!("{option}{value}"))));
        }
        flags.sort();
        Ok(Self(flags.into_iter().map(|(_, flag)| flag).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        self.0.extend(Self::from_arg_matches(matches)?.0);
        Ok(())
    }
}
