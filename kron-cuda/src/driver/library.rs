//! NVRTC's libraries, loaded at run time.
//!
//! cudarc takes the first on the library path, once for the process. That may not suit the driver or the device.

use std::ffi::OsStr;
use std::mem::ManuallyDrop;

/// A library that is never unloaded, so the addresses of its functions stay valid.
pub(super) struct Library(ManuallyDrop<libloading::Library>);

impl Library {
    /// Opens a path, or a name that the system's loader looks for.
    pub(super) fn open(name: impl AsRef<OsStr>) -> Option<Self> {
        // SAFETY: this runs the initialisers of one of NVIDIA's libraries, which ask for nothing.
        unsafe { libloading::Library::new(name.as_ref()) }.ok().map(ManuallyDrop::new).map(Self)
    }

    /// # Safety
    /// `F` must be the type of the function `name`.
    pub(super) unsafe fn function<F: Copy>(&self, name: &str) -> Option<F> {
        // SAFETY: the caller vouches for the type.
        unsafe { self.0.get::<F>(name) }.ok().map(|symbol| *symbol)
    }
}

/// Declares a table of a library's functions, each of which returns a status.
macro_rules! functions {
    ($(#[$doc:meta])* $table:ident { $($name:ident($($parameter:ty),*);)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug)]
        #[allow(non_snake_case)]
        pub(super) struct $table {
            $(pub(super) $name: unsafe extern "C" fn($($parameter),*) -> std::ffi::c_int,)*
        }

        impl $table {
            /// Nothing if `library` lacks one of them.
            fn of(library: &super::library::Library) -> Option<Self> {
                // SAFETY: the types are those of NVIDIA's header.
                Some(Self { $($name: unsafe { library.function(stringify!($name)) }?,)* })
            }
        }
    };
}

pub(super) use functions;
