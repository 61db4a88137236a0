//! Handles to what a back end stores. Their constructors and accessors are for back-end authors.

use std::any::Any;
use std::marker::PhantomData;

use crate::{Error, Result};

type Storage = Box<dyn Any + Send + Sync>;

/// Values of type `E` that live with a [`Backend`](super::Backend).
#[derive(Debug)]
pub struct Tensor<E> {
    storage: Storage,
    element: PhantomData<E>,
}

impl<E> Tensor<E> {
    /// Wraps a back end's own `storage`.
    pub fn new(storage: impl Any + Send + Sync) -> Self {
        Self { storage: Box::new(storage), element: PhantomData }
    }

    /// The storage, or [`Error::ForeignHandle`] if it is no `S`.
    pub fn storage<S: Any>(&self) -> Result<&S> {
        self.storage.downcast_ref().ok_or(Error::ForeignHandle)
    }

    /// The storage, or [`Error::ForeignHandle`] if it is no `S`.
    pub fn storage_mut<S: Any>(&mut self) -> Result<&mut S> {
        self.storage.downcast_mut().ok_or(Error::ForeignHandle)
    }
}

/// A matrix of `T` that a [`Backend`](super::Backend) has prepared.
#[derive(Debug)]
pub struct Operator<T>(Tensor<T>);

impl<T> Operator<T> {
    /// Wraps a back end's own `storage`.
    pub fn new(storage: impl Any + Send + Sync) -> Self {
        Self(Tensor::new(storage))
    }

    /// The storage, or [`Error::ForeignHandle`] if it is no `S`.
    pub fn storage<S: Any>(&self) -> Result<&S> {
        self.0.storage()
    }
}
