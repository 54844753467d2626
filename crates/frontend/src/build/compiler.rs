//! What the name of a compiler says, and where it is installed.

use std::path::{Path, PathBuf};

use super::treatment::is_among;
use crate::target::names_processor;

/// Programs that run the compiler which follows them.
const WRAPPERS: &str = "ccache sccache distcc icecc buildcache env time nice libtool sh bash";
/// They take other options than gcc, or compile for a target that apoet does not model.
const FOREIGN: &str = "cl clang-cl icl icx-cl bcc32* bcc64* wcc* wcl* owcc dmc pocc emcc sdcc cc65 cl65 zcc xc8* \
    xc16* xc32* picc* armcc armclang armcl tiarmclang iccarm iccavr iccrx iccrl78 iccriscv iccstm8 icc430 \
    icc8051 cl430 cl2000 cl6x clpru c51 c166 c251 ccrx ccrl ccrh ccarm ccppc cctc dcc mwcc* xt-* xlc* tcc \
    ccomp nvcc";

pub fn base_name(program: &str) -> &str {
    program.rsplit(['/', '\\']).next().unwrap_or(program)
}

pub fn is_wrapper(program: &str) -> bool {
    is_among(WRAPPERS, base_name(program))
}

/// The name of a compiler, such as `arm-none-eabi-gcc-13`.
#[derive(Clone, Copy)]
pub struct Name<'a> {
    pub whole: &'a str,
    /// What is before the driver's name.
    prefix: Option<&'a str>,
    /// `gcc`, `clang` or `cc`.
    pub driver: Option<&'static str>,
}

impl<'a> Name<'a> {
    pub fn of(program: &'a str) -> Self {
        let whole = base_name(program);
        let unversioned =
            whole.trim_end_matches(".exe").trim_end_matches("-posix").trim_end_matches("-win32");
        let unversioned =
            unversioned.trim_end_matches(|it: char| it.is_ascii_digit() || it == '.' || it == '-');
        let (prefix, last) = unversioned.rsplit_once('-').map_or((None, unversioned), |(a, b)| (Some(a), b));
        Self { whole, prefix, driver: ["gcc", "clang", "cc"].into_iter().find(|driver| *driver == last) }
    }

    pub fn is_foreign(self) -> bool {
        let name = self.whole.to_ascii_lowercase();
        // What is compiled on Windows is for Windows, unless a triple says otherwise.
        is_among(FOREIGN, &name) || name.ends_with(".exe") && self.triple().is_none()
    }

    /// The target of a cross compiler.
    pub fn triple(self) -> Option<&'a str> {
        self.prefix.filter(|prefix| names_processor(prefix))
    }

    /// gcc or clang for this machine.
    pub fn is_native(self) -> bool {
        self.driver.is_some() && self.prefix.is_none_or(|prefix| prefix == "musl")
    }

    /// gcc or clang for any machine.
    pub fn is_known(self) -> bool {
        self.is_native() || self.driver.is_some() && self.triple().is_some()
    }
}

/// The program of this name in `$PATH`. A relative folder there may be the analysed project's, and is left out.
pub fn installed(name: &str) -> Option<PathBuf> {
    let folders = std::env::var_os("PATH")?;
    let absolute = std::env::split_paths(&folders).filter(|folder| folder.is_absolute());
    absolute.map(|folder| folder.join(name)).find(|path| path.is_file())
}

/// Whether the build's compiler is the program that apoet runs.
pub fn is_same(built_with: &str, run: &str) -> bool {
    let file = |program: &str| match program.contains('/') {
        true => Path::new(program).canonicalize().ok(),
        false => installed(program)?.canonicalize().ok(),
    };
    // A link to ccache runs the next compiler of the link's name.
    let through_links = |program| match file(program) {
        Some(path) if is_wrapper(&path.to_string_lossy()) => file(base_name(program)),
        other => other,
    };
    through_links(built_with).is_some_and(|it| Some(it) == through_links(run))
}
