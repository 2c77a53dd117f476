#include "test/migration/model/simulated_backend.hpp"

#include "nas_switch/backends/pool/pool.hpp"
#include "nas_switch/backends/share/share_driver.hpp"

namespace nas::test {

using namespace std::chrono_literals;
using Disk = SimulatedServer::Disk;

// Stands in for the NFS driver.
class SimulatedBackend::Connection final : public Layer<Connection, Driver> {
 public:
  Connection(SimulatedSwitch& home, SimulatedServer& server) : home_(home), server_(server) {}

  template <class Request>
  Answer<Request> serve(Caller, Request request) {
    CO_ENSURE(co_await home_.survive({server_.name(), "Request", Changes<Request>}));
    CO_ENSURE(server_.receive());
    if constexpr (std::is_same_v<Request, op::CheckAccess>) {
      CO_TRY(const auto attributes, server_.run(op::GetAttributes{request.file}));
      co_return op::CheckAccess::Reply{request.wanted, attributes};
    } else {
      auto reply = server_.run(std::move(request));
      // The server may go down before its answer is out.
      if (Changes<Request>) CO_ENSURE(server_.receive());
      co_return reply;
    }
  }

  std::optional<std::string> last_error() const override {
    return server_.faults.is_down ? std::optional<std::string>("it does not answer") : std::nullopt;
  }

  Task<> stop() override { co_return; }

 private:
  SimulatedSwitch& home_;
  SimulatedServer& server_;
};

// Between the engine and a driver, to see that no client's request goes to a retired copy.
class SimulatedBackend::WatchedDriver final : public Layer<WatchedDriver, Driver> {
 public:
  WatchedDriver(SimulatedBackend& backend, std::unique_ptr<Driver> driver)
      : backend_(backend), driver_(std::move(driver)) {}

  template <class Request>
  Answer<Request> serve(Caller caller, Request request) {
    auto reply = co_await driver_->call(caller, request);
    if (!reply) co_return reply;
    if constexpr (Changes<Request> || std::is_same_v<Request, op::Read>) {
      if (caller.uid == client_user.uid)
        for_each_handle(request, [this](const Handle& file) { check(file); });
    }
    learn(caller, request, *reply);
    co_return reply;
  }

  std::optional<std::string> last_error() const override { return driver_->last_error(); }
  std::vector<std::string> problems() const override { return driver_->problems(); }
  Task<> stop() override { return driver_->stop(); }

 private:
  void check(const Handle& file) {
    backend_.oracle_.expect(!backend_.is_retired(file),
                            "a client is served from a retired copy on " + backend_.name);
  }

  void place(const Handle& file, const Place& place) {
    if (place.second == "." || place.second == "..") return;
    backend_.places_[file] = place;
    backend_.named_[place] = file;
  }

  template <class Request>
  void learn(const Caller& caller, const Request& request, const typename Request::Reply& reply) {
    if constexpr (OneOf<Request, op::Lookup, op::Create, op::Make>) {
      place(reply.entry.handle, {request.directory, request.name});
    } else if constexpr (std::is_same_v<Request, op::List>) {
      for (const auto& item : reply.items) {
        if (item.entry) place(item.entry->handle, {request.directory, item.name});
      }
    } else if constexpr (std::is_same_v<Request, op::Rename>) {
      if (const auto old = backend_.named_.extract({request.directory, request.name}))
        place(old.mapped(), {request.to_directory, request.to_name});
    } else if constexpr (std::is_same_v<Request, op::Remove>) {
      if (const auto old = backend_.named_.extract({request.directory, request.name}))
        backend_.oracle_.record_removal(backend_.name, old.mapped());
    } else if constexpr (std::is_same_v<Request, op::Write>) {
      if (caller.uid == client_user.uid && backend_.kind == Kind::share && !backend_.quirks.is_smb)
        backend_.oracle_.record_write(backend_.name, request.file, std::string(request.data.view()));
    }
  }

  SimulatedBackend& backend_;
  std::unique_ptr<Driver> driver_;
};

// A share's driver looks for work twice a second, which would take most of a run's processor time.
class SimulatedBackend::CoarseClock final : public Clock {
 public:
  explicit CoarseClock(Clock& clock) : clock_(clock) {}

  Timestamp now() const override { return clock_.now(); }
  Instant instant() const override { return clock_.instant(); }
  Alarm call_after(Duration delay, std::function<void()> callback) override {
    return clock_.call_after(std::max<Duration>(delay, 3s), std::move(callback));
  }

 private:
  Clock& clock_;
};

SimulatedBackend::SimulatedBackend(Loop& loop, Oracle& oracle, std::string its_name, bool is_honest)
    : name(std::move(its_name)),
      kind(std::array{Kind::nfs, Kind::share, Kind::share, Kind::pool}.at(oracle.below(4))),
      loop_(loop),
      oracle_(oracle),
      coarse_clock_(std::make_unique<CoarseClock>(loop.clock())),
      keys_(oracle.one_in(4) ? pool::KeyScheme::hashed_path : pool::KeyScheme::traverse) {
  servers.emplace_back(loop.clock(), kind == Kind::pool ? name + "1" : name);
  if (kind == Kind::pool) servers.emplace_back(loop.clock(), name + "2");
  for (auto& server : servers) {
    oracle.watch(server);
    for (const auto disk : {Disk::own, Disk::blank, Disk::foreign}) server.put_directory(disk, on_server(""));
  }
  quirks.is_smb = oracle.one_in(2);
  oracle.count(kind == Kind::nfs    ? "backends: NFS"
               : kind == Kind::pool ? "backends: pool"
               : quirks.is_smb      ? "backends: SMB"
                                    : "backends: WebDAV",
               name);
  if (kind != Kind::share || is_honest) return;

  const auto has = [&](std::uint64_t odds, const std::string& quirk) {
    const bool chosen = oracle.one_in(odds);
    if (chosen) oracle.count("servers: " + quirk, name);
    return chosen;
  };
  shows_links = has(3, "show links as directories");
  quirks.vetoes = quirks.is_smb && has(3, "hide names by a pattern");
  quirks.hides_dot_names = !quirks.is_smb && has(3, "hide names that start with a dot");
  quirks.ignores_case = !quirks.is_smb && has(5, "ignore case without saying so");
  if (has(3, "respell names"))
    quirks.unicode =
        oracle.one_in(2) ? ShareQuirks::Unicode::stores_composed : ShareQuirks::Unicode::lists_composed;
}

SimulatedBackend::~SimulatedBackend() = default;

bool SimulatedBackend::is_retired(Handle file) const {
  std::string below;
  // What a lost answer has left out of date could form a loop.
  for (std::size_t steps = places_.size(); steps > 0 && places_.contains(file); --steps) {
    const auto& [directory, its_name] = places_.at(file);
    if (its_name == ".nas-switch") return below == "retired";
    below = its_name;
    file = directory;
  }
  return false;
}

Result<std::unique_ptr<Driver>> SimulatedBackend::make_driver(SimulatedSwitch& home) {
  std::unique_ptr<Driver> driver;
  if (kind == Kind::share) {
    TRY(driver, make_share_driver(home));
  } else {
    driver =
        kind == Kind::pool ? make_pool_driver(home) : std::make_unique<Connection>(home, servers.front());
  }
  return std::make_unique<WatchedDriver>(*this, std::move(driver));
}

Result<std::unique_ptr<Driver>> SimulatedBackend::make_share_driver(SimulatedSwitch& home) {
  const share::ShareUrl url{
      .host = name, .uid = client_user.uid, .gid = client_user.gid, .shows_no_links = !shows_links};
  auto& worker = home.driver_worker(name);
  return share::make_driver(url, [this](const auto&) { return connect_to_share(servers.front(), quirks); },
                            home.settings.state_folder / "shares" / name,
                            {loop_.executor(), *coarse_clock_, worker, worker});
}

std::unique_ptr<Driver> SimulatedBackend::make_pool_driver(SimulatedSwitch& home) {
  const auto founded = home.settings.state_folder / "pools" / name;
  pool::Settings settings{.name = name,
                          .keying = {keys_},
                          .may_format = !std::filesystem::exists(founded),
                          .on_open = [founded] { std::filesystem::create_directories(founded); },
                          .check_interval = 8s};
  for (auto& server : servers)
    settings.members.push_back({server.name(), std::make_unique<Connection>(home, server)});
  return pool::make_pool(loop_.executor(), loop_.clock(), std::move(settings));
}

}  // namespace nas::test
