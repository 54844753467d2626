//! The system's headers, under each preprocessor.

use std::process::Command;

use crate::{Project, compilers};

const HEADERS: &str = "assert complex ctype errno fenv float inttypes iso646 limits locale math setjmp signal \
    stdalign stdarg stdatomic stdbool stddef stdint stdio stdlib stdnoreturn string tgmath threads time uchar \
    wchar wctype aio arpa/inet cpio dirent dlfcn fcntl fmtmsg fnmatch ftw glob grp iconv langinfo libgen \
    monetary mqueue net/if netdb netinet/in netinet/tcp nl_types poll pthread pwd regex sched search semaphore \
    spawn strings sys/ipc sys/mman sys/msg sys/resource sys/select sys/sem sys/shm sys/socket sys/stat \
    sys/statvfs sys/time sys/times sys/types sys/uio sys/un sys/utsname sys/wait syslog tar termios ulimit \
    unistd utime utmpx wordexp";

#[test]
fn every_declaration_of_the_standard_headers_is_read() {
    let include = |name| format!("#if __has_include(<{name}.h>)\n#include <{name}.h>\n#endif\n");
    let text = HEADERS.split(' ').map(include).collect::<String>() + "int main(void) { return sqrt(2.0f); }";
    let file = tempfile::Builder::new().suffix(".c").tempfile().unwrap();
    std::fs::write(&file, &text).unwrap();
    for cc in compilers() {
        let program = Project { cc: Some(cc), flags: &["-D_GNU_SOURCE"], ..Project::of(&[("all.c", &text)]) }
            .load()
            .unwrap();
        assert!(program.to_string().contains("call sqrtf("), "{cc}");
        // Without line markers, the headers count as the user's text and nothing is dropped.
        let flat =
            Command::new(cc).args(["-E", "-P", "-D_GNU_SOURCE"]).arg(file.path()).output().unwrap().stdout;
        Project { files: vec![("all.i", flat)], ..Project::default() }.load().unwrap();
    }
}

#[test]
fn atomic_init_is_a_plain_store() {
    let text = "#include <stdatomic.h>\natomic_int a; int main(void) { atomic_init(&a, 1); atomic_store_explicit(&a, 2, memory_order_relaxed); }";
    for cc in compilers() {
        let code =
            crate::code(&Project { cc: Some(cc), ..Project::of(&[("a.c", text)]) }.load().unwrap(), "main");
        assert_eq!(
            (code.matches("store i32").count(), code.matches("Relaxed").count()),
            (2, 1),
            "{cc}: {code}"
        );
    }
}
