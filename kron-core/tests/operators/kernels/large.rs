//! Factors and tensors that outgrow the caches, where the kernels block and fuse.

use kron_core::mode::Mode;
use kron_core::{Element, Structure, bf16, f16};

use super::chains::{check_products, check_solves};
use super::modes::{check_gram, check_product, check_solve};
use crate::random::{Form, Random};

fn big_factor<E: Element>(cases: &[(usize, usize, usize)]) {
    let random = &mut Random::new(1);
    for &(outer, n, inner) in cases {
        let mode = Mode::new(outer, n, inner).unwrap();
        check_product::<E>(&random.matrix::<E::Real>((Structure::Dense, n + 3, n)), mode, random);
        for structure in [Structure::Lower, Structure::Upper] {
            let matrix = random.matrix::<E::Real>((structure, n, n));
            check_product::<E>(&matrix, mode, random);
            check_solve::<E>(&matrix, mode, random);
        }
        check_gram::<E>(mode, random);
    }
}

fn big_tensor<E: Element>(shapes: &[&[usize]]) {
    let random = &mut Random::new(2);
    for shape in shapes {
        let forms: Vec<Form> = shape.iter().map(|&n| (Structure::Dense, n, n)).collect();
        check_products::<E>(&forms, random);
        check_solves::<E>(&forms, random);
    }
}

#[test]
fn factors_beyond_l2_in_f64() {
    big_factor::<f64>(&[(2, 371, 101), (205, 513, 1), (1, 520, 3), (1, 530, 451)]);
}

#[test]
fn factors_beyond_l2_in_f32_and_half() {
    big_factor::<f32>(&[(3, 519, 67)]);
    big_factor::<f16>(&[(110, 515, 1)]);
    big_factor::<bf16>(&[(1, 517, 99)]);
}

/// Each size of group, whole and short spans of blocks, several slices, and the most fibres that it takes.
#[test]
fn few_fibres() {
    let cases = [
        (1, 48, 1),
        (1, 75, 2),
        (3, 144, 1),
        (2, 150, 2),
        (1, 163, 5),
        (3, 201, 2),
        (1, 395, 13),
        (21, 145, 1),
        (27, 145, 1),
        (1, 555, 17),
    ];
    big_factor::<f64>(&cases);
    big_factor::<f32>(&cases);
}

/// Each first tile, ragged ends at each place of a triple, stretches long enough to align, and several groups.
#[test]
fn short_factors() {
    let cases = [(7, 9, 13), (5, 10, 17), (5, 11, 23), (7, 12, 16), (3, 13, 53), (2, 16, 208), (2, 47, 49)];
    let cases = [&cases[..], &[(7, 5, 13), (5, 6, 29), (3, 7, 53), (2, 8, 208)]].concat();
    big_factor::<f64>(&cases);
    big_factor::<f32>(&cases);
    big_tensor::<f64>(&[&[9, 10, 19], &[13, 16, 16]]);
}

#[test]
fn sizes_around_blocks() {
    for n in [64, 128, 256] {
        big_factor::<f64>(&[(27, n - 1, 1), (2, n, 13), (1, n + 1, 29)]);
    }
}

#[test]
fn tensors_beyond_l2() {
    big_tensor::<f64>(&[&[2, 175, 201], &[7, 6, 8, 5, 7, 6]]);
    big_tensor::<f32>(&[&[53, 47, 55]]);
    big_tensor::<bf16>(&[&[8; 6]]);
    check_gram::<f64>(Mode::new(3, 5, 9001).unwrap(), &mut Random::new(3));
    check_gram::<f64>(Mode::new(9001, 9, 1).unwrap(), &mut Random::new(3));
}

/// Counts of slabs around the least that is transposed, and around whole groups and vectors.
#[test]
fn short_last_modes() {
    use Structure::{Dense, Diagonal, Identity, Upper};
    for slabs in [23, 24, 25, 47, 49, 97] {
        big_tensor::<f64>(&[&[slabs, 11, 13], &[slabs, 2, 1, 3]]);
        big_tensor::<f32>(&[&[slabs, 9, 4]]);
        big_tensor::<f16>(&[&[slabs, 5, 7]]);
        let mixed = [(Identity, slabs), (Upper, 10), (Diagonal, 2), (Dense, 3), (Identity, 2)];
        check_products::<f64>(&mixed.map(|(structure, n)| (structure, n, n)), &mut Random::new(5));
    }
}

#[test]
fn tensors_beyond_4_mb_in_f64() {
    big_tensor::<f64>(&[&[3, 21, 8, 17, 5, 13]]);
}

#[test]
fn tensors_beyond_4_mb_in_f32() {
    big_tensor::<f32>(&[&[33, 8, 31, 4, 33]]);
}

#[test]
fn tensors_beyond_4_mb_in_f16() {
    big_tensor::<f16>(&[&[37, 41, 35, 40]]);
}

#[test]
fn large_products_of_mixed_shape_and_structure() {
    use Structure::{Dense, Diagonal, Identity, Lower, Upper};
    let random = &mut Random::new(4);
    check_products::<f64>(&[(Dense, 3, 40), (Dense, 90, 11), (Identity, 9, 9), (Dense, 37, 21)], random);
    check_products::<f32>(
        &[(Diagonal, 12, 12), (Upper, 33, 33), (Identity, 20, 20), (Lower, 19, 19)],
        random,
    );
}
