/** The estimator's constants. docs/internals/differences.md shows where each is used. */

// Margins: how many times larger one quantity must be than another.

/** A slope is nonzero, or two slopes differ, from this many times the error. */
export const DISTINCT = 2;
/** A residual or a change is more than noise from this many times the noise. */
export const SIGNIFICANT = 3;
/** A residual is one sample of an error, and may by chance be this many times too small. */
export const SAMPLING_MARGIN = 30;
/** Within a stair, an output bends this many times less than a ripple of that height would. */
export const STRAIGHTNESS = 300;
/** Noise of up to this many roundings is what ordinary arithmetic accumulates. */
export const ACCUMULATED_ROUNDINGS = 1e3;
/** A constant such as a conserved sum may flicker by this many roundings. */
export const CONSTANT_ROUNDINGS = 15;

// Relative errors of an estimate.

/** No digit is left. */
export const HOPELESS = 0.5;
/** The stencil has seen more than its own error. */
export const ROUGH = 0.3;
/** It has resolved the output's local shape, so its residual predicts other steps' errors. */
export const RESOLVED = 0.1;
/** It is good enough to measure the noise in other estimates. */
export const SHARP = 0.03;
/** Its own residual bounds the noise. */
export const CLEAN = 0.01;
/** Worth a warning, unless that is under `WARNING_MARGIN` times the tolerance. */
export const DOUBTFUL = 1e-3;
export const WARNING_MARGIN = 5;
/** A one-sided series whose residual is larger may converge slowly, and err `SLOW_SERIES` times more. */
export const FAST_SERIES = 1e-4;
export const SLOW_SERIES = 10;
/** Where the terms of a VJP cancel, their tolerance is up to this many times tighter. */
export const MOST_CANCELLATION = 1e4;
/** The tolerances of SPSA, whose own noise is far larger, and of forward differences. */
export const SPSA_TOLERANCE = 3e-2;
export const FORWARD_TOLERANCE = 1e-4;
export const FORWARD_MARGIN = 2.5;

// Zeros.

/** A slope is zero once it is this small beside those that longer steps see. */
export const NEGLIGIBLE_SLOPE = 1e-8;
/** An error that changes an output by no more than this over a `unit` needs no warning. */
export const NEGLIGIBLE_CHANGE = 1e-12;
/** One that changes it by no more than this is never a reason to fail. */
export const HARMLESS_CHANGE = 1e-5;

// Ratios between steps.

/** Closer steps give the same information. */
export const LEAST_RATIO = 1.6;
/** The ratio where no estimate of the error points to one: below the first step, and above it. */
export const LEAP = 1e3;
export const STRIDE = 100;
/** The ratio once steps are this much shorter than the first, so that any scale is in reach. */
export const GREAT_LEAP = 1e9;
/** The most steps that one direction tries. */
export const MOST_STEPS = 20;

// Lengths, as shares of a line's `unit`, which is max(|x|, 1), or of its `scale`.

/** Cancellation can keep an output flat over this much, as in 1 − cos x. */
export const CANCELLATION_WIDTH = 1e-6;
/** Below this, a first step may be too short to move a term such as cos x. */
export const TINY_INPUT = 1e-5;
/** Stairs up to this share of the scale are rounding. Wider ones are the model's own. */
export const WIDEST_QUANTUM = 2e-2;
/** No first step is longer than this share of the scale. */
export const LONGEST_FIRST_STEP = 0.08;
/** The longest step for a curved output. */
export const LONG_STEP = 0.1;
/** The move that tests a zero: in no simple ratio to likely periods, and longer for a huge output. */
export const FAR_MOVE = 0.37;
export const FARTHEST_MOVE = 1e4;
/** The longest step for a straight output. */
export const LONGEST_STEP = 1e12;
/** No step is shorter than this many roundings of its input. */
export const SHORTEST_STEP = 8;

// Fields: the long input arrays of a gradient.

/** The error beside the largest derivative that is kept where noise allows no better. */
export const FIELD_TOLERANCE = 1e-5;
/** A walk that is rougher than this many roundings is tried with shorter steps. */
export const ROUGH_ROUNDINGS = 100;
/** The factor by which their steps are shortened, and how often at most. */
export const SHORTENING = 20;
export const MOST_SHORTENINGS = 9;
/** The further random lines that size up a gradient before its steps are lengthened. */
export const PROJECTIONS = 4;
/** The short arrays and scalars, from the last, whose slopes are sized up beside a faint field. */
export const MOST_LISTS = 8;
/** Three nodes pass on about this many times the noise of a central difference. */
export const THIRD_NODE_GAIN = 5;
/** Their step is this many times longer if they must all lie on one side. */
export const ONE_SIDED_GAIN = 10;
/** Over this share of an output's features, they err by far less than `FIELD_TOLERANCE`. */
export const CUBIC_REACH = 0.025;
/** How often a lengthened step is tried, and taken back. */
export const MOST_RETREATS = 4;
/** Near a stationary point, an error may be what moving the inputs by this share would change. */
export const STATIONARY_SHIFT = 1e-9;

// Counts of elements.

/** So few things may each take evaluations of their own in a survey. */
export const FEW = 3;
/** An array this short is a list of unlike quantities, each with its own accuracy. */
export const LONGEST_LIST = 8;
/** A direction of so few inputs may take evaluations for each of them. */
export const FEW_ENTRIES = 16;
/** The parts that a tangent of more entries is cut into. The last takes whatever remains. */
export const MOST_BANDS = 4;
