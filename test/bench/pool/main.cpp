// Compares a pool's key schemes. The pool is the real one; its six members are in memory and time is
// simulated, so that all figures but the last column are the same on any machine.

#include <fmt/format.h>

#include "nas_switch/fs/operations.hpp"
#include "nas_switch/fs/paths.hpp"
#include "rules/pool/split.hpp"
#include "test/simulated_pool/simulated_pool.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t members = 6, clients = 32;
constexpr Duration round_trip = 500us, service_time = 50us;
const Caller self = Caller::root();

struct Shape {
  std::string name;
  std::vector<std::pair<std::string, std::size_t>> directories;  // Parents first, each with so many files.
};

std::vector<Shape> shapes() {
  Shape flat{"flat"}, deep{"deep"}, lopsided{"lopsided"};
  for (int number = 0; number < 16; ++number) flat.directories.emplace_back(fmt::format("/d{}", number), 32);
  for (std::string path = "/d0"; deep.directories.size() < 10; path += "/d")
    deep.directories.emplace_back(path, 32);
  for (std::string path = "/d0"; lopsided.directories.size() < 32; path += "/d")
    lopsided.directories.emplace_back(path, lopsided.directories.size() == 31 ? 256 : 8);
  return {flat, deep, lopsided};
}

class Bench {
 public:
  Bench(const Shape& shape, pool::KeyScheme scheme) : shape_(shape), pool_(loop_, {scheme, 1_KiB}, members) {
    pool_.jitter = 0s;
    loop_.must(fill());
    const auto usage = loop_.must(pool_.with_pool([](pool::Pool& it) { return it.scan_usage(); }));
    const auto ranges =
        split(pool::Method::equal_count, usage, pool_.report().layout.ranges, pool_.configured);
    loop_.must(
        pool_.with_pool([&](pool::Pool& it) { return it.rebalance(ranges, it.report().layout.version); }));
    loop_.run(pool_.settle());
    pool_.round_trip = round_trip;
    pool_.service_time = service_time;
  }

  void print(std::string_view scheme) {
    const auto start = std::chrono::steady_clock::now();
    Cost by_path, by_steps, listing;
    constexpr std::size_t stride = 17;  // Odd, so that both sizes come up.
    for (std::size_t index = 0; index < files_.size(); index += stride) {
      by_path.add(measure(get(files_[index], true), Cache::cold));
      by_steps.add(measure(get(files_[index], false), Cache::cold));
    }
    for (const auto& [path, files] : shape_.directories) listing.add(measure(list(path), Cache::cold));
    const auto rate = [&](std::size_t first, Cache cache) {
      const auto cost = measure(for_each_index(files_.size() - first, clients,
                                               [&](auto index) { return get(files_[first + index], false); }),
                                cache);
      return static_cast<double>(files_.size() - first) / cost.milliseconds * 1000;
    };
    const double cold_rate = rate(0, Cache::cold), warm_rate = rate(0, Cache::as_it_is);
    const double hot_rate = rate(files_.size() - shape_.directories.back().second, Cache::as_it_is);
    const auto answered = measure(rename(), Cache::as_it_is), rekeyed = measure(settle(), Cache::as_it_is);
    fmt::print(
        "| {} | `{}` | {} | {} | {:.0f} / {:.0f} / {:.0f} | {} | {:.1f} | {} | {:.1f} |\n", shape_.name,
        scheme, by_path.text(), by_steps.text(), cold_rate, warm_rate, hot_rate, listing.text(),
        answered.milliseconds,
        Cost{answered.milliseconds + rekeyed.milliseconds, answered.requests + rekeyed.requests, 1}.text(),
        std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  }

 private:
  enum class Cache : std::uint8_t { cold, as_it_is };

  struct Cost {
    double milliseconds = 0, requests = 0, samples = 0;

    void add(const Cost& one) {
      *this = {milliseconds + one.milliseconds, requests + one.requests, samples + 1};
    }
    std::string text() const {
      return fmt::format("{:.1f} ({:.0f})", milliseconds / samples, requests / samples);
    }
  };

  Cost measure(Async<> work, Cache cache) {
    if (cache == Cache::cold) loop_.run(pool_.restart());
    const auto start = loop_.clock().instant();
    const auto requests = pool_.requests();
    loop_.must(std::move(work));
    return {std::chrono::duration<double, std::milli>(loop_.clock().instant() - start).count(),
            static_cast<double>(pool_.requests() - requests), 1};
  }

  Async<> fill() {
    for (const auto& [path, files] : shape_.directories) {
      const auto slash = path.rfind('/');
      CO_TRY(const auto parent, co_await look_up_path(pool_, self, path.substr(0, slash)));
      CO_TRY(const auto directory,
             co_await pool_.call(self, op::Make{parent.handle, path.substr(slash + 1)}));
      for (std::size_t number = 0; number < files; ++number) {
        const auto name = fmt::format("f{}", number);
        CO_TRY(const auto file, co_await pool_.call(self, op::Create{directory.entry.handle, name}));
        const Slice content(std::string(number % 2 == 0 ? 512 : 2048, 'x'));
        CO_ENSURE(co_await write_fully(pool_, self, {file.entry.handle, 0_B, content, Stability::file}));
        files_.push_back(join_path(path, name));
      }
    }
    co_return co_await settle();
  }

  Async<> get(std::string path, bool by_path) {
    Entry file;
    if (by_path) {
      CO_TRY(const auto found, co_await pool_.find(path));
      file = found.entry;
    } else {
      CO_TRY(file, co_await look_up_path(pool_, self, path));
    }
    CO_TRY(const auto content, co_await read_fully(pool_, self, {file.handle, 0_B, 4_KiB}));
    if (content.empty() || content.size() != file.attributes.size)
      co_return fail(Errc::io, path + " is short");
    co_return Result<>();
  }

  Async<> list(std::string path) {
    CO_TRY(const auto directory, co_await pool_.find(path));
    CO_ENSURE(co_await list_all(pool_, self, directory.entry.handle));
    co_return Result<>();
  }

  Async<> rename() {
    CO_TRY(const auto top, co_await pool_.call(self, op::GetRoot{}));
    CO_ENSURE(co_await pool_.call(self, op::Rename{top, "d0", top, "renamed"}));
    co_return Result<>();
  }

  Async<> settle() {
    if (!co_await pool_.settle()) co_return fail(Errc::io, "the pool does not come to rest");
    co_return Result<>();
  }

  const Shape& shape_;
  Loop loop_{Loop::Time::simulated};
  SimulatedPool pool_;
  std::vector<std::string> files_;
};

}  // namespace
}  // namespace nas::test

int main() {
  fmt::print(
      "| tree | keys | GET by path | GET by steps | GETs/s: cold / warm / one directory | listing | rename | "
      "and re-keying | wall s |\n| --- | --- | --- | --- | --- | --- | --- | --- | --- |\n");
  for (const auto& shape : nas::test::shapes()) {
    for (std::uint8_t scheme = 0; const auto name : nas::pool::key_scheme_names)
      nas::test::Bench(shape, nas::pool::KeyScheme(scheme++)).print(name);
  }
}
