void reach_error(void);
_Bool __VERIFIER_nondet_bool(void);
__int128 __VERIFIER_nondet_int128(void);
double __VERIFIER_nondet_double(void);

#define REQUIRE_INT(seen, value) ({ if ((long long)(value) != (long long)(seen)) OTHERWISE(); })
#define REQUIRE_REAL(seen, value) ({ double v = (value); if ((seen) == (seen) ? v != (seen) : v == v) OTHERWISE(); })
#define REQUIRE_BYTES(seen, object) ({ \
    for (unsigned at = 0; at < sizeof(object); at++) if (((char *)&(object))[at] != (seen)[at]) OTHERWISE(); })
#define END reach_error()

/* Inputs: any value from the least of the three to the greatest, and one of the two. */
#define BETWEEN(type, real, a, b) ({ \
    type input = (type)0.5 == 0 ? (type)__VERIFIER_nondet_int128() : (type)__VERIFIER_nondet_double(); \
    if (!(input >= LESSER(LESSER((type)(a), (type)(b)), (type)(real)))) abort(); \
    if (!(input <= GREATER(GREATER((type)(a), (type)(b)), (type)(real)))) abort(); \
    input; })
#define EITHER(real, other) (__VERIFIER_nondet_bool() ? (real) : (other))
