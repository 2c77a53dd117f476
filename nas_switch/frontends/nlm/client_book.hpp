#pragma once

#include <map>

#include "nas_switch/base/workers.hpp"
#include "nas_switch/frontends/nlm/messages.hpp"
#include "nas_switch/sqlite/database.hpp"

namespace nas::nlm {

struct Client {
  ClientId id{};
  std::string name;
  rpc::Peer peer;
  HostState state{};         // The highest that it has shown.
  HostState latest_state{};  // Not stored.
  bool gone = false;         // Its locks are to be released.
  std::size_t files = 0;
};

// This switch's clients, and the files on which each may hold locks. A client is in it for as long as it has
// such files. Changes show at once, and are durable when they return. Loop thread only.
class ClientBook {
 public:
  // `writer` must have one thread.
  static Async<std::unique_ptr<ClientBook>> open(Workers& writer, std::filesystem::path file);
  ClientBook(Workers& writer, sqlite::Database database);

  // Ours, which is new at each opening.
  HostState own_state() const { return own_state_; }

  const std::map<ClientId, Client>& clients() const { return clients_; }
  std::vector<Handle> files() const;
  bool is_gone(ClientId client) const;

  // Names alone will not do, since machines share them. Null if it is not known, or gone.
  const Client* find(const Request& request) const;

  // Comes before the client's lock is stored. Calls for one file must not overlap.
  Async<ClientId> enter(const Request& request);

  // Marks a client as gone, and returns its files.
  std::vector<Handle> retire(ClientId client);
  Async<> save(ClientId client);

  // Whether the file's locks must be looked at: after our start, or because a client has gone.
  bool is_unchecked(const Handle& file) const;
  void record_use(const Handle& file, const std::function<bool(ClientId)>& uses);

  // Forgets the files that their clients no longer use.
  Async<> sweep();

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
  sqlite::Database database_;  // The writer's.
  HostState own_state_{};
  std::map<ClientId, Client> clients_;
  std::map<Key, ClientId> present_;
  Holdings holdings_;
};

}  // namespace nas::nlm
