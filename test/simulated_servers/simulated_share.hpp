#pragma once

#include "nas_switch/backends/share/server.hpp"
#include "test/simulated_servers/simulated_server.hpp"

namespace nas::test {

// How a share treats names. Its driver is told of none of this, except that SMB ignores case.
struct ShareQuirks {
  enum class Unicode : std::uint8_t {
    exact,
    stores_composed,  // Either form leads to the file.
    lists_composed,   // A name in the other form is listed under one that leads nowhere.
  };

  // Like Samba, it writes in place, numbers its files and removes only empty directories. Otherwise it is
  // like a WebDAV server: it takes whole files, and removes a directory with all that is in it.
  bool is_smb = false;
  bool hides_dot_names = false;
  bool vetoes = false;  // Names that end with `vetoed_ending` are neither listed nor found.
  bool ignores_case = false;
  Unicode unicode = Unicode::exact;
};

inline constexpr std::string_view vetoed_ending = ".veto";

// The folder on each of the server's disks that is shared.
inline const std::string share_folder = "/export";

// A connection to the share. It shows a symbolic link as the directory that it leads to, which may lie
// outside the shared folder. A link's target is a path from the disk's root.
std::unique_ptr<share::Server> connect_to_share(SimulatedServer& server, ShareQuirks quirks);

}  // namespace nas::test
