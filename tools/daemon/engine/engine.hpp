#pragma once

#include <filesystem>
#include <map>
#include <memory>

#include "migration/mover.hpp"
#include "migration/recovery/findings.hpp"
#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/workers.hpp"
#include "nas_switch/cache/prefetcher.hpp"
#include "nas_switch/fs/routed_file_system.hpp"

namespace nas {

class Peers;
class SharedStore;
struct RebuildRequest;
namespace peer {
class Network;
}

struct EngineSettings {
  struct Backend {
    std::string name;
    std::string site;
    FileSystem* driver;                                  // Null if its home is another switch.
    std::function<std::vector<std::string>()> problems;  // See Driver::problems. May be null.
    bool checks_own_identity = false;  // Its driver can tell an empty or swapped server by itself.
  };
  // Both must outlive the engine, and be stopped together with it.
  struct Cluster {
    peer::Network& network;
    SharedStore& catalog;
  };

  std::filesystem::path state_folder;
  std::vector<Backend> backends;
  std::map<std::string, std::string> mappings;  // Path to backend.
  Duration keep_source = std::chrono::hours(24);
  std::optional<Bytes> bytes_per_second;  // For all moves together.
  std::optional<Cluster> cluster;
  Bytes cache_size;
  Workers* cache_worker = nullptr;  // A pool of one thread. If it is null, the engine makes its own.

  // Copies the catalog to the backends, and refuses a state folder that is older than they are.
  bool copies_catalog = false;
  // Checks the backends' identities every few seconds, and not only after a suspicious answer.
  bool watches_backends = false;
  std::function<Result<>()> check_room;  // Is asked before each move whether the state folder has room.
  NestingCheck check_nesting;
  RebuildRequest* rebuild =
      nullptr;  // `open` then rebuilds the state folder, and the engine can only be stopped.
};

// One site's namespace with all that serves and moves it: the catalog, the backend servers, the cache and the
// mover. EngineCore and EngineServices wire these parts together. Loop thread only.
class Engine {
 public:
  // Resumes whatever was under way. Needs the backends only if they or their mappings are new.
  // The writers are pools of one thread. Clients wait for commits, so those have one that does no long jobs.
  static Async<std::unique_ptr<Engine>> open(Clock& clock, Workers& commit_writer, Workers& table_writer,
                                             EngineSettings settings);

  virtual ~Engine() = default;

  virtual RoutedFileSystem& files() = 0;
  virtual Mover& mover() = 0;
  // The switch's RPC to other switches. It stops with the engine.
  virtual Peers& peers() = 0;
  // Null without a cluster.
  virtual Prefetcher* prefetcher() = 0;
  // Direct access to a backend of any site, bypassing the gate. Null if there is none of that name.
  virtual FileSystem* backend_files(const std::string& name) = 0;

  // Asks a backend of this site whether it is the right one, for at most `limit`. The error says why it is
  // not served.
  virtual Async<> check_backend(std::string name, Duration limit) = 0;

  // Why a backend that answers is not served, as of its last check.
  virtual std::optional<std::string> refusal_of(const std::string& backend) const = 0;

  // What is wrong with a backend of this site although it is served.
  virtual std::vector<std::string> problems_of(const std::string& backend) const = 0;

  // Brings `dead_ends` up to date. It may wait long for a backend.
  virtual Task<> check_junctions() = 0;

  // The junctions of which an end is gone from this site's backends.
  virtual std::vector<std::string> dead_ends() const = 0;

  // What is wrong at this site, apart from its backends: dead ends, whatever keeps the namespace from being
  // as the config says, and old copies that are kept or cannot be purged.
  virtual std::vector<std::string> problems() const = 0;

  // What an admin should know, though it harms no file.
  virtual std::vector<std::string> warnings() const = 0;

  // Replaces the key durably. Every handle that clients hold, at every site, turns stale.
  virtual Async<> replace_handle_key() = 0;

  // Checks the catalog, the tables and the backends against each other, at and below `path`, as far as they
  // are at this site. A backend named in `independent_clients` is also read through that FileSystem, which
  // must use its driver's handles and needs to answer only GetRoot, GetAttributes, Lookup, List and Read.
  virtual Async<Findings> verify(std::string path,
                                 std::map<std::string, FileSystem*> independent_clients) = 0;

  // Takes on new backends and mappings, and lets go of backends that hold nothing. After an error the
  // backends are as before. The drivers of those that have left must be stopped, but outlive the engine.
  virtual Async<> reconfigure(std::vector<EngineSettings::Backend> backends,
                              std::map<std::string, std::string> mappings) = 0;

  // Moves stop where they are and go on at the next open. Requests that wait are refused. Call it
  // before destroying the engine, and destroy that only when no call into it is left.
  virtual Task<> stop() = 0;
};

}  // namespace nas
