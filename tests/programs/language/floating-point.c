// apoet: --domain concrete
// Literals, NaN, signed zeros and complex numbers.
#include <assert.h>
#include <complex.h>
#include <float.h>
#include <math.h>

static const double third = 1.0 / 3;
static double complex unit = 1 + 2 * I;

int main(void) {
    double zero = 0, nan = NAN, infinity = HUGE_VAL, least = DBL_MIN;
    float tenth = 0.1f;

    assert(tenth != 0.1 && tenth == (float)0.1 && third * 3 == 1);
    assert(0x1.8p1 == 3 && 0x.1p4f == 1 && 1e2 == 100 && .5L == 0.5 && 0x1p-1074 > 0);
    assert(nan != nan && !(nan < 1) && !(nan >= 1) && nan && !!nan);
    assert(isnan(nan) && isinf(-infinity) && !isfinite(infinity) && isnormal(least) && !isnormal(least / 2));
    assert(fpclassify(zero) == FP_ZERO && fpclassify(least / 2) == FP_SUBNORMAL && fpclassify(nan) == FP_NAN);
    assert(signbit(-zero) && !signbit(zero) && -zero == zero);
    assert(isunordered(nan, 1.0) && isless(1.0f, 2.0) && !islessgreater(nan, 1.0));
    assert((_Bool)0.5 == 1 && ++tenth > 1);

    double complex z = unit * (3 - I);
    assert(creal(z) == 5 && cimag(z) == 5);
    z += conj(z);
    __imag__ z = 4;
    assert(z == CMPLX(10, 4) && -z / 2 == -5 - 2 * I && (int)z == 10); // expect: proved
}
