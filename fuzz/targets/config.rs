//! Any text, as a configuration. One that is accepted must come back the same from its own TOML.
#![no_main]

use fmtgp::Config;
use fmtgp_fuzz::accepted;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(config) = accepted(Config::from_toml(&String::from_utf8_lossy(bytes))) {
        let text = config.to_toml();
        assert_eq!(Config::from_toml(&text).expect("written settings can be read"), config, "{text}");
    }
});
