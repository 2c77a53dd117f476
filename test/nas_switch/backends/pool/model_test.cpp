// Clients change a pool at random and compare it with a model, while members come and go, requests time
// out, members restart and the switch crashes.

#include <list>

#include <fmt/format.h>

#include "test/nas_switch/backends/pool/pool_fixture.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;

struct Node {
  Entry entry;
  std::string content;
  std::map<std::string, std::shared_ptr<Node>> children;
  std::uint32_t names = 1;

  const Handle& handle() const { return entry.handle; }
  bool is_directory() const { return entry.attributes.is_directory(); }
};
using NodeRef = std::shared_ptr<Node>;

struct Spot {
  NodeRef directory;
  std::string name;
  std::string path;

  NodeRef node() const { return directory->children.contains(name) ? directory->children.at(name) : nullptr; }
};

Result<> expect(bool holds, std::string_view what, const Spot& spot) {
  if (holds) return {};
  return fail(Errc::invalid, fmt::format("{}: {}", spot.path, what));
}

// Works below a directory of its own. After a change that got no answer it looks at what happened, which
// must be all of it or nothing, and must stay so.
class Client {
 public:
  Client(SimulatedPool& pool, Clock& clock, const Spot& home, std::uint64_t seed)
      : pool_(pool), clock_(clock), home_(home), random_(seed) {}

  Result<> outcome;

  Task<> run(const bool* goes_on) {
    for (Duration pause = 2ms; *goes_on && outcome; pause += 100us) {
      outcome = co_await step();
      ++steps_;
      co_await clock_.sleep(Duration(random_() % pause.count()));
    }
  }

  Async<> check_all() {
    for (const auto& spot : spots()) CO_ENSURE(co_await check(spot));
    for (const auto& handle : dead_) {
      const auto gone = co_await insist(op::GetAttributes{handle});
      CO_ENSURE(expect(failed_with(gone, Errc::stale), "a removed file lives on", home_));
    }
    co_return Result<>();
  }

  std::vector<Spot> spots() const {
    std::vector spots{home_};
    for (std::size_t next = 0; next < spots.size(); ++next) {
      const auto above = spots[next];
      for (const auto& [name, child] : above.node()->children)
        spots.push_back({above.node(), name, above.path + "/" + name});
    }
    return spots;
  }

  std::size_t steps() const { return steps_; }

 private:
  template <class Request>
  Answer<Request> insist(Request request) {
    for (int tries = 0;; ++tries) {
      auto reply = co_await pool_.call(root, request);
      if (!failed_with(reply, Errc::unavailable) || tries == 1000) co_return reply;
      co_await clock_.sleep(10ms);
    }
  }

  Spot any_spot() {
    const auto all = spots();
    return all[random_() % all.size()];
  }

  Spot any_name() {
    auto above = any_spot();
    while (!above.node()->is_directory()) above = any_spot();
    const std::string name(1, static_cast<char>('a' + random_() % 4));
    return {above.node(), name, above.path + "/" + name};
  }

  Async<std::optional<Entry>> look(Spot spot) {
    const auto found = co_await insist(op::Lookup{spot.directory->handle(), spot.name});
    if (failed_with(found, Errc::not_found)) co_return std::nullopt;
    if (!found) co_return fail(found.error(), spot.path);
    co_return found->entry;
  }

  // Whether the change was made, going by whether `witness` has become free or taken.
  template <class Request>
  Async<bool> attempt(Request request, Spot witness) {
    const auto reply = co_await pool_.call(root, request);
    if (!reply && !failed_with(reply, Errc::unavailable)) co_return fail(reply.error(), witness.path);
    CO_TRY(const auto found, co_await look(witness));
    const bool changed = found.has_value() != (witness.node() != nullptr);
    CO_ENSURE(expect(changed || !reply, "an acknowledged change is lost", witness));
    co_return changed;
  }

  void unname(const Spot& spot) {
    const auto node = spot.node();
    if (node && --node->names == 0) dead_.push_back(node->handle());
    spot.directory->children.erase(spot.name);
  }

  Async<> step() {
    const auto spot = any_spot(), other = any_name();
    const auto node = spot.node();
    const auto choice = random_() % 12;
    if (choice < 3 && !other.node()) co_return co_await make(other, choice == 0);
    if (spot.path == home_.path) co_return co_await check(spot);
    if (choice < 6) co_return co_await rename(spot, other);
    if (choice == 6 && node->children.empty()) co_return co_await remove(spot);
    if (choice == 7 && !node->is_directory() && !other.node()) co_return co_await link(spot, other);
    if (choice == 8) co_return co_await change_mode(spot);
    if (!node->is_directory()) CO_ENSURE(co_await write(spot));
    co_return co_await check(spot);
  }

  Async<> make(Spot spot, bool is_directory) {
    auto made = is_directory ? attempt(op::Make{spot.directory->handle(), spot.name}, spot)
                             : attempt(op::Create{spot.directory->handle(), spot.name}, spot);
    CO_TRY(const bool was_made, co_await std::move(made));
    if (!was_made) co_return Result<>();
    CO_TRY(const auto entry, co_await look(spot));
    spot.directory->children[spot.name] = std::make_shared<Node>(Node{entry.value()});
    co_return Result<>();
  }

  Async<> remove(Spot spot) {
    auto removal = spot.node()->is_directory()
                       ? attempt(op::RemoveDirectory{spot.directory->handle(), spot.name}, spot)
                       : attempt(op::Remove{spot.directory->handle(), spot.name}, spot);
    CO_TRY(const bool was_removed, co_await std::move(removal));
    if (was_removed) unname(spot);
    co_return Result<>();
  }

  Async<> link(Spot spot, Spot to) {
    CO_TRY(const bool linked,
           co_await attempt(op::Link{spot.node()->handle(), to.directory->handle(), to.name}, to));
    if (linked) ++(to.directory->children[to.name] = spot.node())->names;
    co_return co_await check(spot);
  }

  Async<> rename(Spot from, Spot to) {
    const auto node = from.node(), victim = to.node();
    if (node == victim || to.path.starts_with(from.path + "/")) co_return Result<>();
    if (victim && (victim->is_directory() != node->is_directory() || !victim->children.empty()))
      co_return Result<>();
    CO_TRY(const bool renamed,
           co_await attempt(op::Rename{from.directory->handle(), from.name, to.directory->handle(), to.name},
                            from));
    if (renamed) {
      unname(to);
      to.directory->children[to.name] = node;
      from.directory->children.erase(from.name);
    }
    CO_ENSURE(co_await check(to));
    co_return co_await check(from);
  }

  Async<> change_mode(Spot spot) {
    auto& mode = spot.node()->entry.attributes.mode;
    mode = 0700 | random_() % 2 * 055;
    CO_ENSURE(co_await insist(op::SetAttributes{spot.node()->handle(), {.mode = mode}}));
    co_return Result<>();
  }

  // As an NFS client does it. Some files are large enough to be copied in rounds.
  Async<> write(Spot spot) {
    auto& node = *spot.node();
    const std::size_t offset =
        random_() % (node.content.size() > 100'000 || random_() % 25 == 0 ? 4'000'000 : 2000);
    if (random_() % 5 == 0) {
      CO_ENSURE(co_await insist(op::SetAttributes{node.handle(), {.size = Bytes(offset)}}));
      node.content.resize(offset);
      co_return Result<>();
    }
    const auto data = fmt::format("{:x}", random_());
    for (bool is_safe = false; !is_safe;) {
      CO_TRY(const auto written, co_await insist(op::Write{node.handle(), Bytes(offset), Slice(data)}));
      CO_TRY(const auto committed, co_await insist(op::Commit{node.handle()}));
      is_safe = committed.verifier == written.verifier;
    }
    node.content.resize(std::max(node.content.size(), offset + data.size()));
    node.content.replace(offset, data.size(), data);
    co_return Result<>();
  }

  Async<> check_path(Spot spot) {
    const auto node = spot.node();
    const auto is_closed = [&](const Spot& above) {
      return spot.path.starts_with(above.path + "/") && (above.node()->entry.attributes.mode & 1) == 0;
    };
    const auto found = co_await pool_.find(spot.path, alice);
    if (failed_with(found, Errc::unavailable)) co_return Result<>();
    if (std::ranges::any_of(spots(), is_closed))
      co_return expect(failed_with(found, Errc::access_denied), "its path skips a check", spot);
    co_return expect(
        node ? found && found->entry.handle == node->handle() : failed_with(found, Errc::not_found),
        "its path leads elsewhere", spot);
  }

  Async<> check(Spot spot) {
    CO_ENSURE(co_await check_path(spot));
    const auto node = spot.node();
    CO_TRY(const auto found, co_await look(spot));
    CO_ENSURE(expect(node ? found && found->handle == node->handle() : !found, "has another handle", spot));
    if (!node) co_return Result<>();
    const auto& attributes = found->attributes;
    CO_ENSURE(expect(attributes.file_id == node->entry.attributes.file_id, "has another fileid", spot));
    CO_ENSURE(expect(attributes.mode == node->entry.attributes.mode, "has another mode", spot));
    if (node->is_directory()) co_return co_await check_listing(spot);
    CO_ENSURE(expect(attributes.links == node->names, "has other links", spot));
    std::string content;
    for (bool is_over = false; !is_over;) {
      CO_TRY(const auto part, co_await insist(op::Read{node->handle(), Bytes(content.size()), 1_MiB}));
      content += part.data.view();
      is_over = part.end_of_file;
    }
    co_return expect(content == node->content, "has other content", spot);
  }

  Async<> check_listing(Spot spot) {
    const auto node = spot.node();
    CO_TRY(const auto parent, co_await insist(op::Lookup{node->handle(), ".."}));
    CO_ENSURE(expect(parent.entry.handle == spot.directory->handle(), "has another parent", spot));
    CO_TRY(const auto page, co_await insist(op::List{node->handle()}));
    std::size_t known = 0;
    for (const auto& item : page.items) {
      known += node->children.count(item.name);
      CO_ENSURE(expect(node->children.contains(item.name) || !item.entry, "lists a name too many", spot));
    }
    co_return expect(known == node->children.size(), "does not list a name", spot);
  }

  SimulatedPool& pool_;
  Clock& clock_;
  Spot home_;
  std::mt19937_64 random_;
  std::vector<Handle> dead_;
  std::size_t steps_ = 0;
};

Task<> administer(SimulatedPool* pool, Clock* clock, std::vector<std::vector<std::string>> layouts,
                  bool* goes_on, std::vector<pool::RebalanceReport>* reports) {
  for (const auto& members : layouts) {
    co_await clock->sleep(200ms);
    reports->push_back(co_await pool->rebalance(members));
  }
  *goes_on = false;
}

std::uint64_t from_environment(const char* name, std::uint64_t usual) {
  const char* given = std::getenv(name);
  return given != nullptr ? std::stoull(given) : usual;
}

struct Totals {
  std::uint64_t steps = 0, crashes = 0, faults = 0;
};

void run_seed(std::uint64_t seed, Totals& totals) {
  const auto scheme = all_schemes.at(seed % 4);
  CAPTURE(seed, name_of(scheme));
  PoolFixture f(scheme, 2, seed);
  f.pool.configured = {"0", "1", "2"};
  f.pool.cached_objects = seed / 4 % 2 == 0 ? 1000 : 4;
  f.restart();
  std::mt19937_64 random(seed);
  const auto top = std::make_shared<Node>(Node{{f.s.top}});
  std::list<Client> clients;
  for (const std::string name : {"a", "n", "\xe9"}) {
    top->children[name] = std::make_shared<Node>(Node{f.s.call(op::Make{f.s.top, name}).entry});
    clients.emplace_back(f.pool, f.loop.clock(), Spot{top, name, "/" + name}, random());
  }

  // A rebalance begins again after each, so they have to end.
  int mishaps_left = 50;
  f.pool.on_request = [&] {
    if (mishaps_left == 0 || random() % 200 != 0) return Fault::none;
    --mishaps_left;
    ++totals.faults;
    return std::array{Fault::time_out, Fault::crash, Fault::crash, Fault::member_restart}.at(random() % 4);
  };
  bool goes_on = true;
  std::vector<pool::RebalanceReport> reports;
  TaskGroup tasks(f.loop.executor());
  for (auto& client : clients) tasks.spawn(client.run(&goes_on));
  tasks.spawn(administer(&f.pool, &f.loop.clock(), {{"2", "0", "1"}, {"1", "2"}, {"2", "0"}, {"0", "1", "2"}},
                         &goes_on, &reports));
  f.loop.run(tasks.join());
  for (const auto& report : reports) CHECK(report.message == "");

  f.pool.on_request = {};
  f.restart();
  std::set<NodeRef> nodes;
  for (auto& client : clients) {
    if (!client.outcome) FAIL(client.outcome.error().message());
    f.loop.must(client.check_all());
    totals.steps += client.steps();
  }
  REQUIRE(f.loop.run(f.pool.rebalance({"2", "1"})).state == RebalanceState::done);
  for (auto& client : clients) {
    f.loop.must(client.check_all());
    for (const auto& spot : client.spots()) {
      nodes.insert(spot.node());
      CHECK(f.is_with_its_owner(spot.path));
    }
  }
  CHECK(f.pool.problems().empty());
  CHECK(f.pool.files_on("0", ".card").empty());
  CHECK(f.count_on_members(".card") == 1 + nodes.size());
  CHECK(f.count_on_members(".data") == nodes.size() - std::ranges::count_if(nodes, &Node::is_directory));
  totals.crashes += f.pool.crashes();
}

TEST_CASE(
    "Through rebalances and crashes, clients lose nothing, keep every handle and leave nothing behind") {
  const auto first = from_environment("MODEL_FIRST_SEED", 0), count = from_environment("MODEL_SEEDS", 8);
  Totals totals;
  for (auto seed = first; seed < first + count; ++seed) run_seed(seed, totals);
  fmt::print("{} seeds: {} steps, {} faults, {} crashes\n", count, totals.steps, totals.faults,
             totals.crashes);
}

}  // namespace
}  // namespace nas::test
