#include <set>

#include <catch2/catch.hpp>

#include "nas_switch/backends/registry.hpp"

namespace nas::backends {
namespace {

std::string complaint_about(std::string_view url) {
  const auto parsed = parse_url(url, "/");
  return parsed ? "accepted" : parsed.error().message();
}

TEST_CASE("Every registered kind declares what it must, and has schemes of its own") {
  std::set<std::string_view> names, schemes;
  for (const auto* kind : all_kinds()) {
    CAPTURE(kind->name);
    CHECK(names.insert(kind->name).second);
    if (kind == &pool_kind()) continue;
    REQUIRE(!kind->schemes.empty());
    for (const auto scheme : kind->schemes) CHECK(schemes.insert(scheme).second);
    REQUIRE((kind->parse_url != nullptr && kind->make_driver != nullptr));

    const auto example = parse_url(kind->example_url, "/etc/nas");
    REQUIRE(example);
    CHECK(example->kind == kind);
    CHECK(check_url(*example));
    CHECK(parse_url(example->url, "/elsewhere").value().url == example->url);
    CHECK_THAT(complaint_about("unknown://host/path"), Catch::Contains(std::string(kind->example_url)));
  }
}

TEST_CASE("Text that is no backend's URL gets the likeliest remedy, and a password is not repeated") {
  using Catch::EndsWith;
  CHECK(complaint_about("ftp://host") == "'ftp://host' is not a backend's URL; write " + example_urls());
  CHECK(complaint_about("ftp://me:s3cret@host") == "this is not a backend's URL; write " + example_urls());
  CHECK_THAT(complaint_about("nfs:/vol"), EndsWith(example_urls()));
  CHECK_THAT(complaint_about(""), EndsWith(example_urls()));
  CHECK_THAT(complaint_about("filer:/vol"), EndsWith("did you mean nfs://filer/vol?"));
  CHECK_THAT(complaint_about("/srv/a:/b"), EndsWith("did you mean file:///srv/a:/b?"));
  CHECK_THAT(complaint_about("HTTPS://host/dav"), EndsWith("davs:// for https://"));
}

TEST_CASE("A URL's kind tells where its files are, and what it is fit for") {
  const auto filer = parse_url("NFS://filer/vol/", "/").value();
  CHECK((filer.url == "nfs://filer/vol/" && filer.server == "nfs://filer" && filer.path == "/vol"));
  CHECK((filer.kind->traits.is_nfs_export && !filer.kind->traits.checks_own_identity));
  CHECK_FALSE(check_url(parse_url("nfs://filer/vol?version=4", "/").value()));

  CHECK(parse_url("file:data", "/etc/nas").value().folder == "/etc/nas/data");

  for (const auto* url : {"smb://host:81/a", "dav://host:81/a", "davs://host:81/a"}) {
    const auto share = parse_url(url, "/").value();
    CHECK((share.server == "host:81" && share.path == "/a" && share.folder.empty()));
    CHECK((share.kind->traits.is_share && share.kind->traits.checks_own_identity));
    CHECK(share.kind->traits.unfit_for_pools.empty() == (share.kind == &smb_kind()));
  }
}

TEST_CASE("Each kind keeps its state where earlier releases kept it") {
  CHECK(local_kind().state_subfolder == "backends");
  CHECK(smb_kind().state_subfolder == "shares");
  CHECK(dav_kind().state_subfolder == "shares");
  CHECK(pool_kind().state_subfolder == "pools");
}

}  // namespace
}  // namespace nas::backends
