//! The in-place calls allocate nothing, and a solve needs little scratch.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::hint::black_box;
use std::sync::atomic::{AtomicUsize, Ordering};

use kron_core::faer::Mat;
use kron_core::mode::{self, Mode};
use kron_core::{
    Cholesky, Element, Gradient, Isa, MemBuffer, MemStack, Par, StackReq, Structure, contract_into,
};

use crate::in_each_precision;
use crate::random::{Random, plan};

/// Counts on watched threads only, since other tests run beside this one.
struct Counting;

static ALLOCATIONS: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static IS_WATCHED: Cell<bool> = const { Cell::new(false) };
}

// SAFETY: every request is passed on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.fetch_add(usize::from(IS_WATCHED.get()), Ordering::Relaxed);
        // SAFETY: the caller's contract is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: `pointer` came from `System`, with this layout.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn allocations(call: impl FnOnce()) -> usize {
    let before = ALLOCATIONS.load(Ordering::Relaxed);
    call();
    ALLOCATIONS.load(Ordering::Relaxed) - before
}

#[track_caller]
fn assert_none<R>(request: StackReq, call: impl FnOnce(&mut MemStack) -> kron_core::Result<R>) {
    let mut buffer = MemBuffer::new(request);
    assert_eq!(allocations(|| drop(call(MemStack::new(&mut buffer)).unwrap())), 0);
}

const SHAPE: [usize; 3] = [3, 130, 70];

fn covariances(random: &mut Random) -> [Mat<f64>; 3] {
    SHAPE.map(|n| random.covariance::<f32>(Structure::Dense, n, 2.0))
}

fn check_operators<E: Element>(par: Par) {
    let random = &mut Random::new(1);
    let k = plan::<E::Real>(&covariances(random), Isa::best());
    let wide =
        plan::<E::Real>(&SHAPE.map(|n| random.matrix::<f32>((Structure::Dense, n / 2, n))), Isa::best());
    let (llt, eigen) = (k.cholesky().unwrap(), k.generalized_eigen(&k).unwrap());
    let (mut x, mut y) = (random.vector::<E>(k.ncols()), random.vector::<E>(wide.nrows()));
    let mut padded = Mat::from_fn(3, k.ncols(), |_, j| x[j]);
    let (mut strided, mut short) = (padded.as_mut().transpose_mut(), Mat::from_fn(3, y.len(), |_, j| y[j]));

    assert_none(wide.apply_scratch(&x, &y, par), |stack| wide.apply_into(&x, &mut y, par, stack));
    assert_none(wide.transpose().apply_scratch(&y, &x, par), |stack| {
        wide.transpose().apply_into(&y, &mut x, par, stack)
    });
    assert_none(wide.apply_right_scratch(short.as_ref(), strided.as_ref().transpose(), par), |stack| {
        wide.apply_right_into(short.as_mut().as_ref(), strided.as_mut().transpose_mut(), par, stack)
    });
    assert_none(k.apply_in_place_scratch(&x, par), |stack| k.apply_in_place(&mut x, par, stack));
    assert_none(llt.apply_lower_scratch(&x, par), |stack| llt.apply_lower_in_place(&mut x, par, stack));
    assert_none(llt.solve_lower_scratch(&x, par), |stack| llt.solve_lower_in_place(&mut x, par, stack));
    assert_none(llt.solve_upper_scratch(&x, par), |stack| llt.solve_upper_in_place(&mut x, par, stack));
    assert_none(llt.solve_scratch(&strided, par), |stack| llt.solve_in_place(&mut strided, par, stack));
    assert_none(llt.quadratic_form_scratch(&x, par), |stack| {
        llt.quadratic_form_in_place(&mut x, &mut [0.0], par, stack)
    });
    assert_none(eigen.solve_scratch(&x, par), |stack| eigen.solve_in_place(&mut x, par, stack));
    assert_none(eigen.apply_sqrt_scratch(&x, par), |stack| eigen.apply_sqrt_in_place(&mut x, par, stack));
    assert_none(eigen.solve_sqrt_scratch(&x, par), |stack| eigen.solve_sqrt_in_place(&mut x, par, stack));
    assert_none(eigen.quadratic_form_scratch(&x, par), |stack| {
        eigen.quadratic_form_in_place(&mut x, &mut [0.0], par, stack)
    });

    let (mode, lower) = (Mode::of(&SHAPE, 1).unwrap(), &llt.lower().factors()[1]);
    let (mut copy, mut gram) = (x.clone(), Mat::zeros(SHAPE[1], SHAPE[1]));
    assert_none(mode::product_scratch::<E>(lower, mode, par), |stack| {
        mode::product_into(lower, mode, &x, &mut copy, par, stack)
    });
    assert_none(mode::solve_scratch::<E>(lower, mode, par), |stack| {
        mode::solve_in_place(lower, mode, &mut x, par, stack)
    });
    assert_none(mode::gram_scratch::<E>(mode, par), |stack| {
        mode::gram_into(mode, &x, &copy, gram.as_mut(), Isa::best(), par, stack)
    });
    let vectors = SHAPE.map(|n| random.vector::<E::Real>(n));
    assert_none(StackReq::empty(), |_| contract_into(&vectors.each_ref().map(Vec::as_slice), &x, &mut [0.0]));
}

fn check_gradients_and_masks(par: Par) {
    let random = &mut Random::new(2);
    let k = plan::<f64>(&covariances(random), Isa::best());
    let (llt, eigen) = (k.cholesky().unwrap(), k.eigen().unwrap().with_noise(0.1).unwrap());
    let mut y = random.vector::<f64>(k.ncols());
    let mut gradient: Gradient<f64> = llt.gradient(&y).unwrap();
    assert_none(llt.gradient_scratch(&y, par), |stack| llt.gradient_into(&y, &mut gradient, par, stack));
    assert_none(eigen.gradient_scratch(&y, par), |stack| eigen.gradient_into(&y, &mut gradient, par, stack));
    let masked = eigen.masked(&y.iter().map(|_| random.chance(0.9)).collect::<Vec<_>>()).unwrap();
    assert_none(masked.apply_scratch(&y, par), |stack| masked.apply_in_place(&mut y, par, stack));
    assert_none(masked.solve_scratch(&y, par), |stack| masked.solve_in_place(&mut y, par, stack));
}

#[test]
fn in_place_calls_allocate_nothing() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
    // A worker allocates once, when it first looks for work to steal.
    pool.install(|| check_gradients_and_masks(Par::rayon(2)));
    pool.broadcast(|_| {
        rayon::yield_now();
        IS_WATCHED.set(true);
    });
    pool.install(|| {
        assert_eq!(allocations(|| drop(black_box(Box::new(1)))), 1, "the counter must count");
        for par in [Par::Seq, Par::rayon(2)] {
            in_each_precision!(check_operators(par));
            check_gradients_and_masks(par);
        }
    });
}

#[test]
fn scratch_for_a_solve_does_not_grow_with_the_tensor() {
    let random = &mut Random::new(3);
    let lower = [4, 300, 200, 100].map(|n| random.matrix::<f64>((Structure::Lower, n, n)));
    let llt = Cholesky::from_lower(plan::<f64>(&lower, Isa::best())).unwrap();
    let x = vec![0.0; llt.size()];
    assert!(llt.solve_scratch(&x, Par::Seq).size_bytes() <= 2 << 20);
}
