#pragma once

#include "nas_switch/backends/pool/layout/key_scheme.hpp"
#include "test/memory/simulated_switch.hpp"
#include "test/migration/model/oracle.hpp"
#include "test/simulated_servers/simulated_share.hpp"

namespace nas::test {

// All clients are this user, by which their requests are told from the switch's own.
inline const Caller client_user{Uid{1001}, Gid{101}};

// A backend of a kind that the seed chooses, with its servers. It outlives the drivers that it makes, which
// are the real ones for a share and a pool.
class SimulatedBackend {
 public:
  enum class Kind : std::uint8_t { nfs, share, pool };

  // An honest share hides and respells nothing, and is declared to show no links.
  SimulatedBackend(Loop& loop, Oracle& oracle, std::string name, bool is_honest);
  ~SimulatedBackend();

  const std::string name;
  const Kind kind;
  ShareQuirks quirks;
  bool shows_links = false;
  std::list<SimulatedServer> servers;

  Result<std::unique_ptr<Driver>> make_driver(SimulatedSwitch& home);

  // Where a path of the backend is on its server. Not for a pool.
  std::string on_server(const std::string& path) const {
    return kind == Kind::share ? share_folder + path : path;
  }

 private:
  class Connection;
  class WatchedDriver;
  class CoarseClock;

  Result<std::unique_ptr<Driver>> make_share_driver(SimulatedSwitch& home);
  std::unique_ptr<Driver> make_pool_driver(SimulatedSwitch& home);
  bool is_retired(Handle file) const;

  Loop& loop_;
  Oracle& oracle_;
  std::unique_ptr<CoarseClock> coarse_clock_;
  pool::KeyScheme keys_;

  // The directory and the name of each file, as the drivers' answers have shown them.
  using Place = std::pair<Handle, std::string>;
  std::map<Handle, Place> places_;
  std::map<Place, Handle> named_;
};

}  // namespace nas::test
