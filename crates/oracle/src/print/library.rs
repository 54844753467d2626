//! The names of the library, and the declarations that a program needs for them.

use rustc_hash::FxHashSet;

use super::{Line, int_name, words};
use crate::ast::{Acquire, FIELDS, LockFamily, PACKED, Program, Type};
use crate::integer::Int;

/// Each header, and the parts of names that call for it.
const HEADERS: [(&str, &[&str]); 7] = [
    ("assert.h", &["assert"]),
    ("pthread.h", &["pthread_"]),
    ("semaphore.h", &["sem_"]),
    ("sched.h", &["sched_"]),
    ("stdlib.h", &["alloc", "free", "exit"]),
    ("string.h", &["memcpy", "memset"]),
    ("threads.h", &["mtx_", "cnd_", "once_flag"]),
];

/// What a program without headers declares, for each of the names that it uses.
const LIBRARY: &[(&str, &str)] = &[
    ("pthread_t", "typedef unsigned long @;"),
    ("pthread_mutex_t", "typedef union { char size[40]; long align; } @;"),
    ("pthread_cond_t", "typedef union { char size[48]; long align; } @;"),
    ("pthread_rwlock_t", "typedef union { char size[56]; long align; } @;"),
    ("sem_t", "typedef union { char size[32]; long align; } @;"),
    ("pthread_barrier_t", "typedef union { char size[32]; long align; } @;"),
    ("pthread_mutexattr_t", "typedef union { char size[4]; int align; } @;"),
    ("pthread_spinlock_t", "typedef volatile int @;"),
    ("pthread_once_t", "typedef int @;"),
    ("mtx_t", "typedef union { char size[40]; long align; } @;"),
    ("cnd_t", "typedef union { char size[48]; long align; } @;"),
    ("once_flag", "typedef struct { int state; } @;"),
    ("deadline", "struct timespec { long tv_sec, tv_nsec; };"),
    ("pthread_create", "int @(pthread_t *, const void *, void *(*)(void *), void *);"),
    ("pthread_join", "int @(pthread_t, void **);"),
    ("pthread_detach", "int @(pthread_t);"),
    ("pthread_exit", "void @(void *);"),
    ("pthread_once", "int @(pthread_once_t *, void (*)(void));"),
    ("call_once", "void @(once_flag *, void (*)(void));"),
    (
        "pthread_mutex_lock pthread_mutex_trylock pthread_mutex_unlock pthread_mutex_destroy",
        "int @(pthread_mutex_t *);",
    ),
    ("pthread_mutex_timedlock", "int @(pthread_mutex_t *, const struct timespec *);"),
    ("pthread_mutex_init", "int @(pthread_mutex_t *, const void *);"),
    ("pthread_mutexattr_init", "int @(pthread_mutexattr_t *);"),
    ("pthread_mutexattr_settype", "int @(pthread_mutexattr_t *, int);"),
    (
        "pthread_spin_lock pthread_spin_trylock pthread_spin_unlock pthread_spin_destroy",
        "int @(pthread_spinlock_t *);",
    ),
    ("pthread_spin_init", "int @(pthread_spinlock_t *, int);"),
    ("mtx_lock mtx_trylock mtx_unlock", "int @(mtx_t *);"),
    ("mtx_timedlock", "int @(mtx_t *, const struct timespec *);"),
    ("mtx_init", "int @(mtx_t *, int);"),
    ("mtx_destroy", "void @(mtx_t *);"),
    (
        "pthread_rwlock_rdlock pthread_rwlock_tryrdlock pthread_rwlock_wrlock pthread_rwlock_trywrlock \
        pthread_rwlock_unlock pthread_rwlock_destroy",
        "int @(pthread_rwlock_t *);",
    ),
    (
        "pthread_rwlock_timedrdlock pthread_rwlock_timedwrlock",
        "int @(pthread_rwlock_t *, const struct timespec *);",
    ),
    ("pthread_cond_wait", "int @(pthread_cond_t *, pthread_mutex_t *);"),
    ("pthread_cond_timedwait", "int @(pthread_cond_t *, pthread_mutex_t *, const struct timespec *);"),
    ("pthread_cond_signal pthread_cond_broadcast pthread_cond_destroy", "int @(pthread_cond_t *);"),
    ("cnd_wait", "int @(cnd_t *, mtx_t *);"),
    ("cnd_timedwait", "int @(cnd_t *, mtx_t *, const struct timespec *);"),
    ("cnd_signal cnd_broadcast", "int @(cnd_t *);"),
    ("cnd_destroy", "void @(cnd_t *);"),
    ("pthread_barrier_init", "int @(pthread_barrier_t *, const void *, unsigned);"),
    ("pthread_barrier_wait", "int @(pthread_barrier_t *);"),
    ("sem_init", "int @(sem_t *, int, unsigned);"),
    ("sem_wait sem_trywait sem_post", "int @(sem_t *);"),
    ("sem_timedwait", "int @(sem_t *, const struct timespec *);"),
    ("sched_yield", "int @(void);"),
    ("memcpy", "void *@(void *, const void *, unsigned long);"),
    ("memset", "void *@(void *, int, unsigned long);"),
    ("malloc", "void *@(unsigned long);"),
    ("calloc", "void *@(unsigned long, unsigned long);"),
    ("free", "void @(void *);"),
    ("exit", "void @(int);"),
    ("reach_error", "void @(void);"),
];

/// What no header declares.
const CONVENTIONS: &[(&str, &str)] = &[
    ("__VERIFIER_assume", "void @(int);"),
    ("__VERIFIER_atomic_begin", "void @(void);"),
    ("__VERIFIER_atomic_end", "void @(void);"),
    ("deadline", "static const struct timespec @;"),
    ("callback", "typedef int (*@)(int *, signed char);"),
    ("packed", PACKED),
];

pub fn prelude(program: &Program, rest: &[Line]) -> Vec<String> {
    let mutex = type_name(Type::Mutex, program.dialect.locks);
    let node = words(rest)
        .contains("node")
        .then(|| format!("struct node {{ int value; struct node *next; {mutex} guard; }};"));
    let mut used = words(rest);
    used.extend(node.is_some().then_some(mutex));
    let declare = |table: &[(&str, &str)]| -> Vec<String> {
        let entries =
            table.iter().flat_map(|(names, text)| names.split_whitespace().map(move |name| (name, text)));
        entries.filter(|(name, _)| used.contains(name)).map(|(name, text)| text.replace('@', name)).collect()
    };
    let mut lines = if program.headers { includes(&used) } else { declare(LIBRARY) };
    lines.extend(declare(CONVENTIONS));
    let inputs = Int::ALL.into_iter().filter(|&ty| used.contains(&*input_function(ty)));
    lines.extend(inputs.map(|ty| format!("{} {}(void);", int_name(ty), input_function(ty))));
    if used.contains("record") {
        let fields = FIELDS.map(|(name, ty)| format!("{} {name};", int_name(ty)));
        lines.push(format!("struct record {{ {} }};", fields.join(" ")));
    }
    lines.extend(node);
    lines
}

fn includes(used: &FxHashSet<&str>) -> Vec<String> {
    let mentions = |part: &str| used.iter().any(|word| word.contains(part));
    let needed = HEADERS.iter().filter(|(_, parts)| parts.iter().any(|part| mentions(part)));
    needed.map(|(header, _)| format!("#include <{header}>")).collect()
}

pub fn input_function(ty: Int) -> String {
    format!("__VERIFIER_nondet_{}", int_name(ty).replace("unsigned ", "u").replace("signed ", ""))
}

/// The name of a type that is written before the variable.
pub fn type_name(ty: Type, family: LockFamily) -> &'static str {
    match (ty, family) {
        (Type::Int(ty), _) => int_name(ty),
        (Type::Pointer, _) => "int *",
        (Type::Result, _) => "void *",
        (Type::Record, _) => "struct record",
        (Type::Packed, _) => "union packed",
        (Type::Node, _) => "struct node",
        (Type::NodePointer, _) => "struct node *",
        (Type::Callback, _) => "callback",
        (Type::Handle, _) => "pthread_t",
        (Type::Mutex, LockFamily::Posix) => "pthread_mutex_t",
        (Type::Mutex, LockFamily::Spin) => "pthread_spinlock_t",
        (Type::Mutex, LockFamily::C11) => "mtx_t",
        (Type::RwLock, _) => "pthread_rwlock_t",
        (Type::Semaphore, _) => "sem_t",
        (Type::Condition, LockFamily::C11) => "cnd_t",
        (Type::Condition, _) => "pthread_cond_t",
        (Type::Barrier, _) => "pthread_barrier_t",
        (Type::Once, LockFamily::C11) => "once_flag",
        (Type::Once, _) => "pthread_once_t",
    }
}

/// The function that does `verb` to an object.
pub fn function(ty: Type, verb: &str, family: LockFamily) -> String {
    let name = type_name(ty, family);
    format!("{}_{verb}", name.trim_end_matches("_t").replace("spinlock", "spin"))
}

/// `patience` is empty, `try` or `timed`.
pub fn acquire_function(kind: Acquire, patience: &str, family: LockFamily) -> String {
    let (ty, verb) = match kind {
        Acquire::Mutex => (Type::Mutex, "lock"),
        Acquire::Reader => (Type::RwLock, "rdlock"),
        Acquire::Writer => (Type::RwLock, "wrlock"),
        Acquire::Semaphore => (Type::Semaphore, "wait"),
    };
    function(ty, &format!("{patience}{verb}"), family)
}
