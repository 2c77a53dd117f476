#include "tools/daemon/pool_driver.hpp"

#include "migration/copy/transfer.hpp"
#include "nas_switch/backends/pool/pool.hpp"

namespace nas {

Result<std::unique_ptr<Driver>> make_pool_driver(const Executor& executor, Clock& clock,
                                                 const config::SwitchConfig& config,
                                                 const config::Backend& backend,
                                                 const DriverFactory& make_member) {
  pool::Settings settings{.name = backend.name, .keying = backend.keying};
  for (const auto& member : backend.members) {
    TRY(auto driver, make_member(member));
    settings.members.push_back({member.name, std::move(driver)});
  }

  // An empty folder, and only a safeguard: the pool needs nothing but its members.
  const auto founded = config.state_dir / "pools" / backend.name;
  std::error_code ignored;
  settings.may_found = !std::filesystem::exists(founded, ignored);
  settings.on_open = [founded, ignored]() mutable { std::filesystem::create_directories(founded, ignored); };

  if (const auto rate = config.migration.bytes_per_second) {
    settings.pace = [&clock, rate, link = Pacer()](Bytes size) mutable {
      return link.book(clock.instant(), Duration(size.count() * std::nano::den / rate->count()));
    };
  }
  return pool::make_pool(executor, clock, std::move(settings));
}

}  // namespace nas
