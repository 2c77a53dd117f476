#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "nas_switch/base/clock.hpp"
#include "nas_switch/fs/driver.hpp"

// What each kind of backend declares about itself. Everything else learns of the kinds through registry.hpp.
namespace nas::backends {

struct Kind;

// A backend's URL, as its kind has read it.
struct ParsedUrl {
  const Kind* kind = nullptr;  // The registry fills this in.

  // The canonical form, which `init` writes and `status` shows. It must parse to itself from any folder, and
  // must hold no secret. Two backends may not have the same.
  std::string url;

  // Set only if the files lie in a folder of the switch's own machine. It is absolute. The config then keeps
  // other backends and the state folder out of it.
  std::filesystem::path folder;

  // The server, and the absolute path on it, if the URL tells them. They are hints for the search for
  // backends that lie inside one another.
  std::string server;
  std::string path;
};

// What a driver is made from. The driver may keep the executor and the clock, and must copy the rest.
struct DriverSettings {
  Executor executor;
  Clock& clock;
  std::string name;  // The backend's name in the config.
  ParsedUrl address;

  // A folder for this backend alone, which the driver creates if it needs one. The path is empty while `init`
  // tries the backend out, since there is no state folder yet.
  std::filesystem::path state_folder;

  Duration timeout;  // How long a request may wait for the server before it fails with Errc::unavailable.
};

// What `init` reports about a backend that it has tried out.
struct ProbeReport {
  Bytes total;
  Bytes free;
  std::vector<std::string> warnings;  // What will not work, each with its remedy.
};

// What the rest of the switch must know of a kind without asking a server. What a server can store is asked
// of its driver instead, with op::GetCapabilities.
struct Traits {
  // Inode numbers and times are not the server's own, and the server may hide or refuse names. The rules then
  // check a tree before they choose such a target, and the search for nested backends compares names.
  bool is_share = false;

  // The driver itself notices an empty or swapped server, and fails with Errc::unavailable meanwhile. For
  // other kinds the switch keeps checking its own marker on the backend.
  bool checks_own_identity = false;

  // libnfs can mount the URL. `init` and `verify` then use it, as a second client beside the driver.
  bool is_nfs_export = false;

  // If it is not empty, the kind cannot be a pool's member. It completes the sentence "NAME is ...".
  std::string_view unfit_for_pools;
};

// A kind of backend. One with schemes must have `example_url`, `parse_url` and `make_driver`; the other
// functions may stay null. Any thread may call them, but a driver belongs to its executor's thread.
struct Kind {
  using MakeDriver = Result<std::unique_ptr<Driver>>(const DriverSettings& settings);

  std::string_view name;                  // That of its folder.
  std::vector<std::string_view> schemes;  // In lower case, without the colon.
  std::string_view example_url;           // For the help, and for the message about an unknown scheme.
  Traits traits;

  // DriverSettings::state_folder is STATE_DIR/state_subfolder/BACKEND. This is a stored name.
  std::string_view state_subfolder = "backends";

  // Reads a URL that has one of `schemes`, in any letter case, without any I/O. Relative paths start at
  // `base`, the config's folder. An error says what to write instead; one without a message gets the general
  // one.
  Result<ParsedUrl> (*parse_url)(std::string_view url, const std::filesystem::path& base) = nullptr;

  // Checks that are too strict for commands that only need the config to find the running switch. `init`,
  // `check` and `serve` make them. No I/O.
  Result<> (*check_url)(const ParsedUrl& address) = nullptr;

  // Given text with no registered scheme, says what to write if it looks like an attempt at this kind.
  std::optional<std::string> (*suggest_url)(std::string_view text) = nullptr;

  // Must succeed, without waiting, while the server is down. It fails only for what a retry cannot cure.
  MakeDriver* make_driver = nullptr;

  // For a kind whose driver needs a state folder, or writes files of its own: a lesser driver, with which
  // `init` looks at the backend. It must find and list files, and make and remove empty ones.
  MakeDriver* make_stateless_driver = nullptr;

  // Tries the backend out for `init`, and may block. It fails, with the remedy, if the backend cannot be
  // used. Without it, `init` asks the driver for the root and the free space.
  Result<ProbeReport> (*probe)(const ParsedUrl& address) = nullptr;
};

}  // namespace nas::backends
