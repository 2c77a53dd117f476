#include "test/contract/contract.hpp"

#include "test/contract/shares/mounted_share.hpp"

namespace nas::test {
namespace {

void check_server(Kind kind) {
  MountedShare share(kind);
  const auto restart = [&]() -> FileSystem& {
    share.server.kill();
    share.server.start();
    share.reopen();
    return *share.driver;
  };
  check_contract(share.loop, *share.driver,
                 {.acls = false,
                  .sees_holes = false,
                  .keeps_holes = false,
                  .cheap_gaps = kind == Kind::samba,
                  .any_name = false,
                  .restart = restart});
  share.loop.run(share.driver->stop());
}

}  // namespace

TEST_CASE("smb:// keeps the contract on Samba") { check_server(Kind::samba); }
TEST_CASE("davs:// keeps the contract on Apache") { check_server(Kind::apache_with_tls); }
TEST_CASE("dav:// keeps the contract on nginx") { check_server(Kind::nginx); }
TEST_CASE("dav:// keeps the contract on rclone") { check_server(Kind::rclone); }

}  // namespace nas::test
