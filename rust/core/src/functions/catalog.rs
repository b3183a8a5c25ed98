//! The table of built-in functions. The paper gives no optima; these come from its formulas.

use std::f64::consts::PI;

use super::formulas as f;

pub struct Entry {
    pub name: &'static str,
    pub formula: fn(&[f64]) -> f64,
    pub shape: Shape,
}

pub enum Shape {
    Fixed {
        /// A pair for each variable, or one for all.
        bounds: &'static [(f64, f64)],
        minimizer: &'static [f64],
        optimum: f64,
    },
    Scalable {
        usual: usize,
        least: usize,
        even: bool,
        /// The bounds and the best value of the variable with this number, counted from 1.
        variable: fn(f64) -> ((f64, f64), f64),
        /// The optimum in this dimension.
        optimum: fn(f64) -> f64,
    },
}

pub static CATALOG: [Entry; 21] = [
    Entry {
        name: "F1",
        formula: f::f1,
        shape: Shape::Fixed {
            bounds: &[(0.0, 1.0)],
            minimizer: &[0.779_521_412_381],
            optimum: -1.123_228_715_124_066_7,
        },
    },
    Entry {
        name: "F3",
        formula: f::f3,
        shape: Shape::Fixed {
            bounds: &[(-10.0, 10.0)],
            minimizer: &[-0.491_390_836_259],
            optimum: -12.031_249_442_167_14,
        },
    },
    Entry {
        name: "Branin",
        formula: f::branin,
        shape: Shape::Fixed {
            bounds: &[(-5.0, 10.0), (0.0, 15.0)],
            minimizer: &[PI, 2.275],
            optimum: 1.25 / PI,
        },
    },
    Entry {
        name: "Camelback",
        formula: f::camelback,
        shape: Shape::Fixed {
            bounds: &[(-3.0, 3.0), (-2.0, 2.0)],
            minimizer: &[0.089_842_013_1, -0.712_656_403_021],
            optimum: -1.031_628_453_489_877_4,
        },
    },
    Entry {
        name: "Goldprice",
        formula: f::goldprice,
        shape: Shape::Fixed {
            bounds: &[(-2.0, 2.0)],
            minimizer: &[0.0, -1.0],
            optimum: 3.0,
        },
    },
    Entry {
        name: "PShubert1",
        formula: |x| f::shubert(x, 0.5),
        shape: Shape::Fixed {
            bounds: &[(-10.0, 10.0)],
            minimizer: &[-1.425_128_428_657, -0.800_321_100_223],
            optimum: -186.730_908_831_022,
        },
    },
    Entry {
        name: "PShubert2",
        formula: |x| f::shubert(x, 1.0),
        shape: Shape::Fixed {
            bounds: &[(-10.0, 10.0)],
            minimizer: &[-1.425_128_428_994, -0.800_321_099_974],
            optimum: -186.730_908_831_020_17,
        },
    },
    Entry {
        name: "Quartic",
        formula: f::quartic,
        shape: Shape::Fixed {
            bounds: &[(-10.0, 10.0)],
            minimizer: &[-1.046_680_531_805, 0.0],
            optimum: -0.352_386_073_800_036_4,
        },
    },
    Entry {
        name: "Shubert",
        formula: |x| f::shubert(x, 0.0),
        shape: Shape::Fixed {
            bounds: &[(-10.0, 10.0)],
            minimizer: &[-1.425_128_428_32, -0.800_321_100_472],
            optimum: -186.730_908_831_023_84,
        },
    },
    Entry {
        name: "Hartman1",
        formula: f::hartman1,
        shape: Shape::Fixed {
            bounds: &[(0.0, 1.0)],
            minimizer: &[0.114_614_338_59, 0.555_648_849_972, 0.852_546_953_521],
            optimum: -3.862_782_147_820_755,
        },
    },
    Entry {
        name: "Shekel1",
        formula: |x| f::shekel(x, 5),
        shape: Shape::Fixed {
            bounds: &[(0.0, 10.0)],
            minimizer: &[
                4.000_037_152_82,
                4.000_133_276_592,
                4.000_037_152_82,
                4.000_133_276_592,
            ],
            optimum: -10.153_199_679_058_227,
        },
    },
    Entry {
        name: "Shekel2",
        formula: |x| f::shekel(x, 7),
        shape: Shape::Fixed {
            bounds: &[(0.0, 10.0)],
            minimizer: &[
                4.000_504_432_607,
                4.000_620_889_943,
                3.999_558_196_385,
                3.999_674_653_721,
            ],
            optimum: -10.387_746_002_035_751,
        },
    },
    Entry {
        name: "Shekel3",
        formula: |x| f::shekel(x, 10),
        shape: Shape::Fixed {
            bounds: &[(0.0, 10.0)],
            minimizer: &[
                4.000_678_063_63,
                4.000_524_456_498,
                3.999_731_891_832,
                3.999_578_284_7,
            ],
            optimum: -10.521_215_254_098_411,
        },
    },
    Entry {
        name: "Hartman2",
        formula: f::hartman2,
        shape: Shape::Fixed {
            bounds: &[(0.0, 1.0)],
            minimizer: &[
                0.201_689_551_593,
                0.150_010_768_642,
                0.476_873_974_137,
                0.275_332_445_248,
                0.311_651_631_508,
                0.657_300_484_667,
            ],
            optimum: -3.322_368_162_347_366_6,
        },
    },
    Entry {
        name: "Hosc45",
        formula: f::hosc45,
        shape: Shape::Scalable {
            usual: 10,
            least: 1,
            even: false,
            variable: |i| ((0.0, i), i),
            optimum: |_| 1.0,
        },
    },
    Entry {
        name: "Brown1",
        formula: f::brown1,
        shape: Shape::Scalable {
            usual: 20,
            least: 2,
            even: true,
            variable: |i| ((-1.0, 4.0), 3.0 + (1.0 - i % 2.0) * 20f64.ln() / 20.0),
            optimum: |n| n / 2.0 * (1.0 + 20f64.ln()) / 20.0,
        },
    },
    Entry {
        name: "Brown3",
        formula: f::brown3,
        shape: Shape::Scalable {
            usual: 20,
            least: 2,
            even: false,
            variable: |_| ((-1.0, 4.0), 0.0),
            optimum: |_| 0.0,
        },
    },
    Entry {
        name: "F5n",
        formula: f::f5n,
        shape: Shape::Scalable {
            usual: 20,
            least: 1,
            even: false,
            variable: |_| ((-10.0, 10.0), 1.0),
            optimum: |_| 0.0,
        },
    },
    Entry {
        name: "F10n",
        formula: f::f10n,
        shape: Shape::Scalable {
            usual: 20,
            least: 1,
            even: false,
            variable: |_| ((-10.0, 10.0), 1.0),
            optimum: |_| 0.0,
        },
    },
    Entry {
        name: "F15n",
        formula: f::f15n,
        shape: Shape::Scalable {
            usual: 20,
            least: 1,
            even: false,
            variable: |_| ((-10.0, 10.0), 1.0),
            optimum: |_| 0.0,
        },
    },
    Entry {
        name: "Rosenbrock",
        formula: f::rosenbrock,
        shape: Shape::Scalable {
            usual: 20,
            least: 2,
            even: false,
            variable: |_| ((-5.0, 10.0), 1.0),
            optimum: |_| 0.0,
        },
    },
];
