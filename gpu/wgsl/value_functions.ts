/**
 * JavaScript's arithmetic and `Math` in float32 WGSL. The built-in functions promise too little (sin
 * to 2^-11 absolute, log to 2^-21 absolute, nothing outside their domains), so these use only the
 * four operations, sqrt and bit casts. None has a loop: loops count against a driver's limit.
 */

/** Horner's form of Σ coefficient(k)·z^k for k < terms. */
function series(terms: number, coefficient: (k: number) => number): string {
  let code = coefficient(terms - 1).toExponential(9);
  for (let k = terms - 2; k >= 0; k--) code = `${coefficient(k).toExponential(9)} + z * (${code})`;
  return code;
}

const factorial = (n: number): number => n < 2 ? 1 : n * factorial(n - 1);

/** Subtracts k·constant in pieces of few bits, so that each product is exact (Cody and Waite). */
function reduce(constant: number, pieces: number): string {
  let code = "x";
  for (let piece = 1; piece <= pieces; piece++) {
    const unit = 2 ** (Math.floor(Math.log2(Math.abs(constant))) - 7);
    const head = piece === pieces ? constant : Math.floor(constant / unit) * unit;
    code = `sealed(fma(-k, ${head.toExponential()}, ${code}), k)`;
    constant -= head;
  }
  return code;
}

export const VALUE_FUNCTIONS = /* wgsl */ `
// A function, because WGSL refuses constant expressions that are not finite.
fn from_bits(bits: u32) -> f32 { return bitcast<f32>(bits); }

fn not_a_number() -> f32 { return from_bits(0x7fc00000u); }

fn infinity() -> f32 { return from_bits(0x7f800000u); }

// By bits, because a compiler may assume that x == x.
fn is_nan(x: f32) -> bool { return (bitcast<u32>(x) & 0x7fffffffu) > 0x7f800000u; }

fn is_finite(x: f32) -> bool { return (bitcast<u32>(x) & 0x7fffffffu) < 0x7f800000u; }

fn with_sign(magnitude: f32, x: f32) -> f32 {
  return bitcast<f32>((bitcast<u32>(magnitude) & 0x7fffffffu) | (bitcast<u32>(x) & 0x80000000u));
}

// Gives x, since the last bit of a whole k below 2^23 is zero. A compiler cannot know that, so it
// cannot regroup the sums on either side, which would round a reduced argument's digits away.
fn sealed(x: f32, k: f32) -> f32 { return bitcast<f32>(bitcast<u32>(x) ^ (bitcast<u32>(k) & 1u)); }

fn power_of_two(k: i32) -> f32 { return bitcast<f32>(u32(k + 127) << 23u); }

// (e^z - 1) / z for |z| <= 1/2.
fn exp_series(z: f32) -> f32 { return ${series(9, (k) => 1 / factorial(k + 1))}; }

// sinh(x) / x at z = x^2, and sin(x) / x at z = -x^2, for |z| <= 1.
fn odd_series(z: f32) -> f32 { return ${series(6, (k) => 1 / factorial(2 * k + 1))}; }

// cos(x) at z = -x^2, for |z| <= 1.
fn even_series(z: f32) -> f32 { return ${series(6, (k) => 1 / factorial(2 * k))}; }

// atanh(x) / x at z = x^2, and atan(x) / x at z = -x^2, for |z| <= 0.18.
fn arc_series(z: f32) -> f32 { return ${series(10, (k) => 1 / (2 * k + 1))}; }

// A device may divide with an error of 2.5 ulp, but floor(6 / 3) must be 2.
fn f_div(a: f32, b: f32) -> f32 {
  let whole = round(a / b);
  return select(a / b, whole, whole * b == a && whole != 0.0);
}

fn f_rem(a: f32, b: f32) -> f32 {
  if (!is_finite(a) || is_nan(b) || b == 0.0) { return not_a_number(); }
  let size = abs(b);
  if (abs(a) < size) { return a; }
  if (abs(a) >= size * 16777216.0) { raise(TOO_LARGE); }
  var rest = fma(-floor(abs(a) / size), size, abs(a));
  if (rest < 0.0) { rest += size; }
  if (rest >= size) { rest -= size; }
  return with_sign(rest, a);
}

fn f_min(a: f32, b: f32) -> f32 { return select(min(a, b), not_a_number(), is_nan(a) || is_nan(b)); }

fn f_max(a: f32, b: f32) -> f32 { return select(max(a, b), not_a_number(), is_nan(a) || is_nan(b)); }

fn f_ordered(a: f32, b: f32) -> bool { return !is_nan(a) && !is_nan(b); }

fn f_lt(a: f32, b: f32) -> bool { return f_ordered(a, b) && a < b; }

fn f_le(a: f32, b: f32) -> bool { return f_ordered(a, b) && a <= b; }

fn f_eq(a: f32, b: f32) -> bool { return f_ordered(a, b) && a == b; }

fn f_abs(x: f32) -> f32 { return abs(x); }

fn f_sign(x: f32) -> f32 { return select(sign(x), x, is_nan(x)); }

fn f_floor(x: f32) -> f32 { return floor(x); }

fn f_ceil(x: f32) -> f32 { return ceil(x); }

fn f_trunc(x: f32) -> f32 { return trunc(x); }

// Halves go up, where WGSL's go to the even neighbour.
fn f_round(x: f32) -> f32 { return floor(x) + select(0.0, 1.0, x - floor(x) >= 0.5); }

fn half_spacing(x: f32) -> f32 {
  return power_of_two(max(i32((bitcast<u32>(x) >> 23u) & 255u) - 127, -14) - 10);
}

fn f_f16round(x: f32) -> f32 {
  if (is_nan(x)) { return x; }
  if (abs(x) >= 65520.0) { return with_sign(infinity(), x); }
  return round(x / half_spacing(x)) * half_spacing(x);
}

fn f_to_int(x: f32) -> i32 {
  if (!is_finite(x) || abs(x) > 16777216.0) { raise(TOO_LARGE); return 0; }
  return i32(x);
}

fn f_sqrt(x: f32) -> f32 { return select(sqrt(x), not_a_number(), x < 0.0); }

fn f_hypot(a: f32, b: f32) -> f32 {
  if (!is_finite(a) || !is_finite(b)) { return abs(a) + abs(b); }
  let large = max(abs(a), abs(b));
  if (large == 0.0) { return 0.0; }
  let ratio = min(abs(a), abs(b)) / large;
  return large * sqrt(1.0 + ratio * ratio);
}

fn f_exp(x: f32) -> f32 {
  if (is_nan(x)) { return x; }
  if (x > 88.72) { return infinity(); }
  if (x < -87.33) { return 0.0; }
  let k = round(x * ${Math.LOG2E});
  let r = ${reduce(Math.LN2, 3)};
  let half = i32(k) >> 1u;
  return (1.0 + r * exp_series(r)) * power_of_two(half) * power_of_two(i32(k) - half);
}

// (e^x - 1) / x
fn exp_ratio(x: f32) -> f32 {
  if (abs(x) <= 0.5) { return exp_series(x); }
  return (f_exp(x) - 1.0) / x;
}

fn f_expm1(x: f32) -> f32 {
  if (abs(x) <= 0.5) { return x * exp_series(x); }
  return f_exp(x) - 1.0;
}

// (k, log m), where x = m 2^k and m is within a factor sqrt(2) of 1.
fn log_parts(x: f32) -> vec2f {
  if (is_nan(x) || x < 0.0) { return vec2f(not_a_number(), 0.0); }
  if (x < 1.1754944e-38) { return vec2f(-infinity(), 0.0); }
  if (!is_finite(x)) { return vec2f(x, 0.0); }
  let k = (bitcast<i32>(x) - 0x3f3504f3) >> 23u;
  let m = bitcast<f32>(bitcast<i32>(x) - (k << 23u));
  let s = (m - 1.0) / (m + 1.0);
  return vec2f(f32(k), 2.0 * s * arc_series(s * s));
}

fn f_log(x: f32) -> f32 { let parts = log_parts(x); return parts.x * ${Math.LN2} + parts.y; }

fn f_log2(x: f32) -> f32 { let parts = log_parts(x); return parts.x + parts.y * ${Math.LOG2E}; }

// Exact at powers of ten, so that floor(log10(1000)) is 3.
fn f_log10(x: f32) -> f32 {
  let value = f_log(x) * ${Math.LOG10E};
  let whole = round(value);
  return select(value, whole, abs(whole) <= 10.0 && whole_power(10.0, whole) == x);
}

// log(1 + x) / x, by log(1 + x) = 2 atanh(x / (2 + x)).
fn log_ratio(x: f32) -> f32 {
  if (abs(x) > 0.5) { return f_log(1.0 + x) / x; }
  let s = x / (2.0 + x);
  return 2.0 / (2.0 + x) * arc_series(s * s);
}

fn f_log1p(x: f32) -> f32 {
  if (abs(x) > 0.5) { return f_log(1.0 + x); }
  return x * log_ratio(x);
}

// x^n for a whole n with |n| < 32.
fn whole_power(x: f32, n: f32) -> f32 {
  let bits = u32(abs(n));
  let x2 = x * x;
  let x4 = x2 * x2;
  let x8 = x4 * x4;
  let product = select(1.0, x, (bits & 1u) != 0u) * select(1.0, x2, (bits & 2u) != 0u) *
    select(1.0, x4, (bits & 4u) != 0u) * select(1.0, x8, (bits & 8u) != 0u) *
    select(1.0, x8 * x8, (bits & 16u) != 0u);
  return select(product, 1.0 / product, n < 0.0);
}

fn f_pow(x: f32, y: f32) -> f32 {
  if (is_nan(y)) { return y; }
  let whole = y == floor(y);
  if (whole && abs(y) < 32.0) { return whole_power(x, y); }
  if (x < 0.0 && !whole && is_finite(x)) { return not_a_number(); }
  let size = f_exp(y * f_log(abs(x)));
  return select(size, -size, x < 0.0 && whole && floor(0.5 * y) != 0.5 * y);
}

fn f_cbrt(x: f32) -> f32 {
  if (abs(x) < 1.1754944e-38 || !is_finite(x)) { return x; }
  let guess = f_exp(f_log(abs(x)) / 3.0);
  return with_sign(guess + (abs(x) / (guess * guess) - guess) / 3.0, x);
}

// (sin x, cos x). Beyond 65,536, rounding x to float32 has already cost half a percent.
fn sin_cos(x: f32) -> vec2f {
  if (!is_finite(x)) { return vec2f(not_a_number()); }
  if (abs(x) > 65536.0) { raise(TOO_LARGE); }
  let k = round(x * ${2 / Math.PI});
  let r = ${reduce(Math.PI / 2, 4)};
  let near = vec2f(r * odd_series(-r * r), even_series(-r * r));
  let turned = select(near, vec2f(near.y, -near.x), (i32(k) & 1) != 0);
  return select(turned, -turned, (i32(k) & 2) != 0);
}

fn f_sin(x: f32) -> f32 { return sin_cos(x).x; }

fn f_cos(x: f32) -> f32 { return sin_cos(x).y; }

fn f_tan(x: f32) -> f32 { let both = sin_cos(x); return both.x / both.y; }

// sin(x) / x
fn sin_ratio(x: f32) -> f32 {
  if (abs(x) <= 1.0) { return odd_series(-x * x); }
  return f_sin(x) / x;
}

fn f_atan(x: f32) -> f32 {
  var t = abs(x);
  var angle = 0.0;
  if (t > ${Math.SQRT2 + 1}) {
    angle = ${Math.PI / 2};
    t = -1.0 / t;
  } else if (t > ${Math.SQRT2 - 1}) {
    angle = ${Math.PI / 4};
    t = (t - 1.0) / (t + 1.0);
  }
  return with_sign(angle + t * arc_series(-t * t), x);
}

// atan(x) / x
fn atan_ratio(x: f32) -> f32 {
  if (abs(x) <= 0.4) { return arc_series(-x * x); }
  return f_atan(x) / x;
}

fn f_atan2(y: f32, x: f32) -> f32 {
  if (!f_ordered(x, y)) { return not_a_number(); }
  var angle = 0.0;
  if (y != 0.0) { angle = f_atan(select(abs(y) / abs(x), 1.0, abs(x) == abs(y))); }
  return with_sign(select(angle, ${Math.PI} - angle, bitcast<i32>(x) < 0), y);
}

fn f_asin(x: f32) -> f32 { return f_atan2(x, f_sqrt((1.0 - x) * (1.0 + x))); }

fn f_acos(x: f32) -> f32 { return f_atan2(f_sqrt((1.0 - x) * (1.0 + x)), x); }

fn f_sinh(x: f32) -> f32 {
  if (abs(x) <= 1.0) { return x * odd_series(x * x); }
  let e = f_exp(abs(x));
  return with_sign(0.5 * (e - 1.0 / e), x);
}

// sinh(x) / x
fn sinh_ratio(x: f32) -> f32 {
  if (abs(x) <= 1.0) { return odd_series(x * x); }
  return f_sinh(x) / x;
}

fn f_cosh(x: f32) -> f32 { let e = f_exp(abs(x)); return 0.5 * (e + 1.0 / e); }

fn f_tanh(x: f32) -> f32 {
  let e = f_expm1(-2.0 * abs(x));
  return with_sign(e / (e + 2.0), x);
}

fn f_asinh(x: f32) -> f32 {
  let t = abs(x);
  if (t > 1e9) { return with_sign(f_log(t) + ${Math.LN2}, x); }
  return with_sign(f_log1p(t + t * t / (1.0 + sqrt(1.0 + t * t))), x);
}

fn f_acosh(x: f32) -> f32 {
  if (x < 1.0) { return not_a_number(); }
  if (x > 1e9) { return f_log(x) + ${Math.LN2}; }
  return f_log1p(x - 1.0 + sqrt((x - 1.0) * (x + 1.0)));
}

fn f_atanh(x: f32) -> f32 { return 0.5 * (f_log1p(x) - f_log1p(-x)); }

// Functions, because WGSL refuses a constant divisor of zero even in code that never runs.
fn i_div(a: i32, b: i32) -> i32 { return a / b; }

// Vulkan leaves the remainder of a negative number undefined.
fn i_rem(a: i32, b: i32) -> i32 { return a - a / b * b; }

// Joins two partial sums, each of which was only checked for overflow alone.
fn i_total(a: i32, b: i32) -> i32 {
  if (abs(f32(a) + f32(b)) >= 1073741824.0) { raise(TOO_LARGE); }
  return a + b;
}

fn i_shl(a: i32, b: i32) -> i32 { return a << (bitcast<u32>(b) & 31u); }

fn i_shr(a: i32, b: i32) -> i32 { return a >> (bitcast<u32>(b) & 31u); }

fn i_ushr(a: i32, b: i32) -> i32 { return bitcast<i32>(bitcast<u32>(a) >> (bitcast<u32>(b) & 31u)); }

fn unsigned_to_float(a: i32) -> f32 { return f32(bitcast<u32>(a)); }
`;
