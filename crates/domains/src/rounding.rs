//! Outward rounding, for formats with more digits and more range than `f64`.

use crate::FloatOp;

/// The `f64` values on both sides of the real result; they are equal only if that is exact.
pub(crate) fn enclose(op: FloatOp, left: f64, right: f64) -> (f64, f64) {
    let nearest = crate::FloatType::Double.apply(op, left, right);
    if [left, right].iter().any(|operand| !operand.is_finite() || *operand == 0.0) {
        return (nearest, nearest);
    }
    // A bound that is zero, be it by cancellation or by underflow, lies on the result's side.
    let signed = |bound: f64| if bound == 0.0 { bound.copysign(nearest) } else { bound };
    let (low, high) = directed(op, left, right);
    (signed(low), signed(high))
}

#[cfg(any(target_arch = "aarch64", all(target_feature = "avx", target_feature = "fma")))]
fn directed(op: FloatOp, left: f64, right: f64) -> (f64, f64) {
    let point = |value| inari::Interval::try_from((value, value)).expect("the operands are finite");
    let result = match op {
        FloatOp::Add => point(left) + point(right),
        FloatOp::Sub => point(left) - point(right),
        FloatOp::Mul => point(left) * point(right),
        FloatOp::Div => point(left) / point(right),
    };
    (result.inf(), result.sup())
}

#[cfg(not(any(target_arch = "aarch64", all(target_feature = "avx", target_feature = "fma"))))]
use portable::directed;

#[cfg(any(test, not(any(target_arch = "aarch64", all(target_feature = "avx", target_feature = "fma")))))]
mod portable {
    use crate::{FloatOp, FloatType};

    /// Below this magnitude, the rounding error of a product may itself underflow.
    pub(super) const TINY: f64 = 1e-290;

    /// Rounds to nearest, then steps to the side of the rounding error, which is computed exactly.
    pub(super) fn directed(op: FloatOp, left: f64, right: f64) -> (f64, f64) {
        let nearest = FloatType::Double.apply(op, left, right);
        let error_of_sum =
            |x: f64, y: f64| if x.abs() >= y.abs() { y - (nearest - x) } else { x - (nearest - y) };
        let error = match op {
            _ if nearest.is_infinite() => -nearest,
            FloatOp::Add => error_of_sum(left, right),
            FloatOp::Sub => error_of_sum(left, -right),
            _ if nearest == 0.0 => nearest.signum(),
            FloatOp::Mul if nearest.abs() >= TINY => left.mul_add(right, -nearest),
            FloatOp::Div if nearest.abs().min(left.abs()) >= TINY => {
                nearest.mul_add(-right, left) * right.signum()
            }
            FloatOp::Mul | FloatOp::Div => return (nearest.next_down(), nearest.next_up()),
        };
        let low = if error < 0.0 { nearest.next_down() } else { nearest };
        let high = if error > 0.0 { nearest.next_up() } else { nearest };
        (low, high)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_exact_results_are_points() {
        assert_eq!(enclose(FloatOp::Mul, 1.5, 4.0), (6.0, 6.0));
        assert_eq!(enclose(FloatOp::Add, 1.0, 1e-30), (1.0, 1f64.next_up()));
        assert_eq!(enclose(FloatOp::Mul, 1e300, 1e300), (f64::MAX, f64::INFINITY));
        assert_eq!(enclose(FloatOp::Mul, 1e-300, 1e-300), (0.0, 0f64.next_up()));
        assert!(enclose(FloatOp::Mul, -1e-300, 1e-300).1.is_sign_negative());
        assert!(enclose(FloatOp::Sub, 1.0, 1.0).0.is_sign_positive());
    }

    #[test]
    fn the_portable_path_agrees_with_inari() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut operand = || match rng.u8(..4) {
            0 => f64::from(rng.i32(-20..20)) / 8.0,
            1 => rng.f64() * 200.0 - 100.0,
            2 => [f64::MAX, f64::MIN, f64::MIN_POSITIVE, 5e-324, -5e-324, portable::TINY][rng.usize(..6)],
            _ => f64::from_bits(rng.u64(..)),
        };
        for _ in 0..200_000 {
            let (left, right) = (operand(), operand());
            if !(left.is_finite() && right.is_finite() && left != 0.0 && right != 0.0) {
                continue;
            }
            for op in [FloatOp::Add, FloatOp::Sub, FloatOp::Mul, FloatOp::Div] {
                let (tight, ours) = (directed(op, left, right), portable::directed(op, left, right));
                let tiny = [left, tight.0, tight.1].iter().any(|value| value.abs() < portable::TINY);
                let encloses = (tight.0.next_down()..=tight.0).contains(&ours.0)
                    && (tight.1..=tight.1.next_up()).contains(&ours.1);
                assert!(
                    ours == tight || (tiny && encloses),
                    "{left:e} {op:?} {right:e}: {ours:?}, {tight:?}"
                );
            }
        }
    }
}
