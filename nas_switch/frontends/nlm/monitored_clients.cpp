#include "nas_switch/frontends/nlm/monitored_clients.hpp"

#include "nas_switch/limits/nlm.hpp"

namespace nas::nlm {
namespace {

using sqlite::Blob;

constexpr sqlite::Schema schema{1, R"(
  CREATE TABLE host (state INTEGER NOT NULL);
  INSERT INTO host VALUES (1);
  CREATE TABLE clients (
    id INTEGER PRIMARY KEY, name BLOB NOT NULL, address TEXT NOT NULL, own_address TEXT NOT NULL,
    transport INTEGER NOT NULL, state INTEGER NOT NULL, gone INTEGER NOT NULL
  );
  CREATE TABLE holdings (client INTEGER, file BLOB, PRIMARY KEY (client, file)) WITHOUT ROWID;
)"};

}  // namespace

Async<std::unique_ptr<MonitoredClients>> MonitoredClients::open(Workers& writer, std::filesystem::path file) {
  co_return co_await writer.run([&]() -> Result<std::unique_ptr<MonitoredClients>> {
    TRY(auto database, sqlite::Database::open(file, schema, sqlite::Database::Durability::every_commit));
    auto clients = std::make_unique<MonitoredClients>(writer, std::move(database));
    clients->load();
    return clients;
  });
}

MonitoredClients::MonitoredClients(Workers& writer, sqlite::Database database)
    : writer_(writer), database_(std::move(database)) {}

void MonitoredClients::load() {
  database_.run("UPDATE host SET state = state + 2");
  database_.run("DELETE FROM clients WHERE id NOT IN (SELECT client FROM holdings)");
  for (auto rows = database_.query("SELECT state FROM host"); rows.next();)
    own_state_ = rows.get<HostState>(0);
  auto rows = database_.query(
      "SELECT id, name, address, own_address, transport, state, gone, file "
      "FROM clients JOIN holdings ON client = id");
  while (rows.next()) {
    const Client stored{
        .id = rows.get<ClientId>(0),
        .name = rows.get<std::string>(1),
        .peer = {rows.get<std::string>(2), rows.get<std::string>(3), rows.get<rpc::Transport>(4)},
        .state = rows.get<HostState>(5),
        .latest_state = rows.get<HostState>(5),
        .gone = rows.get<bool>(6)};
    ++clients_.try_emplace(stored.id, stored).first->second.files;
    if (!stored.gone) present_[key_of(stored.name, stored.peer)] = stored.id;
    holdings_[{Handle::from(rows.bytes(7)).value_or(Handle()), stored.id}] = Use::unchecked;
  }
}

// Linux numbers its lock owners separately for each address of a server, so the address that the client
// called is part of the key.
MonitoredClients::Key MonitoredClients::key_of(const std::string& name, const rpc::Peer& peer) {
  return {peer.address, peer.own_address, name};
}

std::vector<Handle> MonitoredClients::files() const {
  std::vector<Handle> files;
  for (const auto& [holding, use] : holdings_) {
    if (files.empty() || files.back() != holding.first) files.push_back(holding.first);
  }
  return files;
}

bool MonitoredClients::is_gone(ClientId client) const {
  const auto found = clients_.find(client);
  return found != clients_.end() && found->second.gone;
}

const Client* MonitoredClients::find(const Request& request) const {
  const auto found = present_.find(key_of(request.name, request.peer));
  return found == present_.end() ? nullptr : &clients_.at(found->second);
}

Async<ClientId> MonitoredClients::monitor(const Request& request) {
  const auto* known = find(request);
  const auto id = known != nullptr ? known->id : ClientId(random_number() | 1);
  const std::pair holding(request.file, id);
  const bool is_new = !holdings_.contains(holding);
  if (is_new && holdings_.size() >= limits::max_lock_holdings) {
    co_return fail(Errc::no_space, "too many files are locked");
  }
  present_[key_of(request.name, request.peer)] = id;
  auto& client = clients_.try_emplace(id, Client{id, request.name, request.peer}).first->second;
  const bool has_risen = request.state > client.state;
  if (has_risen) client.state = request.state;
  if (request.state != HostState::unknown) client.latest_state = request.state;
  if (is_new) ++client.files;
  holdings_[holding] = Use::used;
  if (!is_new && !has_risen) co_return id;

  const auto stored = co_await store([this, copy = client, file = request.file] {
    write(copy);
    database_.run("INSERT OR IGNORE INTO holdings VALUES (?, ?)", copy.id, Blob{file.view()});
  });
  if (!stored && is_new) forget(holdings_.find(holding));
  co_return stored.map([&] { return id; });
}

std::vector<Handle> MonitoredClients::retire(ClientId id) {
  auto& client = clients_.at(id);
  if (!std::exchange(client.gone, true)) present_.erase(key_of(client.name, client.peer));
  std::vector<Handle> files;
  for (auto& [holding, use] : holdings_) {
    if (holding.second != id) continue;
    use = Use::unchecked;
    files.push_back(holding.first);
  }
  return files;
}

Async<> MonitoredClients::save(ClientId client) {
  if (!clients_.contains(client)) co_return Result<>();
  co_return co_await store([this, copy = clients_.at(client)] { write(copy); });
}

std::vector<ClientId> MonitoredClients::unchecked_on(const Handle& file) const {
  std::vector<ClientId> unchecked;
  for (auto at = holdings_.lower_bound({file, {}}); at != holdings_.end() && at->first.first == file; ++at) {
    if (at->second == Use::unchecked) unchecked.push_back(at->first.second);
  }
  return unchecked;
}

void MonitoredClients::record_use(const Handle& file, ClientId client, bool is_used) {
  const auto holding = holdings_.find({file, client});
  if (holding == holdings_.end()) return;
  holding->second = !is_used ? Use::idle : is_gone(client) ? Use::unchecked : Use::used;
}

void MonitoredClients::record_removal(const Handle& file) {
  for (auto at = holdings_.lower_bound({file, {}}); at != holdings_.end() && at->first.first == file; ++at)
    at->second = Use::idle;
}

Async<> MonitoredClients::sweep() {
  std::vector<std::pair<Handle, ClientId>> idle;
  for (auto at = holdings_.begin(); at != holdings_.end();) {
    if (at->second == Use::idle) idle.push_back(at->first);
    at = at->second == Use::idle ? forget(at) : std::next(at);
  }
  if (idle.empty()) co_return Result<>();
  co_return co_await store([&] {
    for (const auto& [file, client] : idle) {
      database_.run("DELETE FROM holdings WHERE client = ? AND file = ?", client, Blob{file.view()});
    }
    database_.run("DELETE FROM clients WHERE NOT EXISTS (SELECT 1 FROM holdings WHERE client = id)");
  });
}

MonitoredClients::Holdings::iterator MonitoredClients::forget(Holdings::iterator holding) {
  const auto client = clients_.find(holding->first.second);
  if (--client->second.files == 0) {
    if (!client->second.gone) present_.erase(key_of(client->second.name, client->second.peer));
    clients_.erase(client);
  }
  return holdings_.erase(holding);
}

void MonitoredClients::write(const Client& client) {
  database_.run("INSERT OR REPLACE INTO clients VALUES (?, ?, ?, ?, ?, ?, ?)", client.id, Blob{client.name},
                client.peer.address, client.peer.own_address, client.peer.transport, client.state,
                client.gone);
}

Async<> MonitoredClients::store(std::function<void()> job) {
  co_return co_await writer_.run([&] {
    return sqlite::guarded([&] {
      database_.transaction(job);
      return Result<>();
    });
  });
}

}  // namespace nas::nlm
