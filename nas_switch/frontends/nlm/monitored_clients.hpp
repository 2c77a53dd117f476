#pragma once

#include <map>

#include "nas_switch/base/workers.hpp"
#include "nas_switch/frontends/nlm/messages.hpp"
#include "nas_switch/sqlite/database.hpp"
#include "nas_switch/state/lock_clients.hpp"

namespace nas::nlm {

struct Client {
  ClientId id{};
  std::string name;
  rpc::Peer peer;
  HostState state{};         // The highest state number that it has sent.
  HostState latest_state{};  // The one that it sent last, which is not stored.
  bool gone = false;         // It has rebooted or been released, so its locks are to be removed.
  std::size_t files = 0;     // The number of its holdings.
};

// The status monitor's list, in nlm.db: the clients to notify when this switch restarts. A *holding* says
// that a client may hold locks on a file, and a client stays listed for as long as it has one. Changes are
// visible at once, and those that return an Async are durable when it ends. Loop thread only.
class MonitoredClients final : public LockClients {
 public:
  // `writer` must have one thread.
  static Async<std::unique_ptr<MonitoredClients>> open(Workers& writer, std::filesystem::path file);
  MonitoredClients(Workers& writer, sqlite::Database database);

  // The state number of this switch, which rises each time that the list is opened.
  HostState own_state() const { return own_state_; }

  const std::map<ClientId, Client>& clients() const { return clients_; }
  // The files of all holdings.
  std::vector<Handle> files() const;

  // Finds a client by its name and address, since machines can share a name. Null if it is unknown or gone.
  const Client* find(const Request& request) const;

  // Adds the request's client and its holding of the file. Call it before the lock is stored. Calls for one
  // file must not overlap.
  Async<ClientId> monitor(const Request& request);

  // Marks a client as gone, and returns its files. `save` makes that durable.
  std::vector<Handle> retire(ClientId client);
  Async<> save(ClientId client);

  // Removes the holdings that are no longer used, and the clients that are left without any.
  Async<> sweep();

  bool is_gone(ClientId client) const override;
  std::vector<ClientId> unchecked_on(const Handle& file) const override;
  void record_use(const Handle& file, ClientId client, bool is_used) override;
  void record_removal(const Handle& file) override;

 private:
  enum class Use : std::uint8_t { unchecked, used, idle };
  using Key = std::tuple<std::string, std::string, std::string>;
  using Holdings = std::map<std::pair<Handle, ClientId>, Use>;

  static Key key_of(const std::string& name, const rpc::Peer& peer);
  void load();
  Holdings::iterator forget(Holdings::iterator holding);
  void write(const Client& client);
  Async<> store(std::function<void()> job);

  Workers& writer_;
  sqlite::Database database_;  // Used on the writer's thread.
  HostState own_state_{};
  std::map<ClientId, Client> clients_;
  std::map<Key, ClientId> present_;  // The clients that are not gone.
  Holdings holdings_;
};

}  // namespace nas::nlm
