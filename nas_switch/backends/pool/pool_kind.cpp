#include "nas_switch/backends/pool/pool_kind.hpp"

#include "nas_switch/backends/pool/pool.hpp"

namespace nas::backends {

const Kind& pool_kind() {
  static const Kind kind{.name = "pool", .traits = {.checks_own_identity = true}, .state_subfolder = "pools"};
  return kind;
}

}  // namespace nas::backends

namespace nas::pool {

std::unique_ptr<Driver> make_pool_driver(const backends::DriverSettings& driver,
                                         std::vector<Settings::Member> members, Keying keying,
                                         std::optional<Bytes> bytes_per_second) {
  Settings settings{.name = driver.name,
                    .keying = keying,
                    .members = std::move(members),
                    .bytes_per_second = bytes_per_second};
  // The state folder stays empty. It only records that the pool has been opened before, so that blank members
  // are taken for unmounted disks and are not formatted.
  std::error_code ignored;
  settings.may_format = !std::filesystem::exists(driver.state_folder, ignored);
  settings.on_open = [folder = driver.state_folder, ignored]() mutable {
    std::filesystem::create_directories(folder, ignored);
  };
  return make_pool(driver.executor, driver.clock, std::move(settings));
}

}  // namespace nas::pool
