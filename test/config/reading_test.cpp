#include <random>

#include <catch2/catch.hpp>

#include "config/quantities.hpp"
#include "config/words.hpp"
#include "nas_switch/frontends/access/network.hpp"
#include "nas_switch/fs/text_file.hpp"

namespace nas::config {
namespace {

using namespace std::literals;
using Catch::Contains;

template <class T>
std::string error_of(const Result<T>& result) {
  return result ? "no error" : result.error().message();
}

template <class Unit>
std::string bytes_of(std::basic_string_view<Unit> text, bool big_endian) {
  std::string bytes;
  for (const auto unit : text)
    for (std::size_t at = 0; at < sizeof unit; ++at)
      bytes += static_cast<char>(unit >> (8 * (big_endian ? sizeof unit - 1 - at : at)));
  return bytes;
}

TEST_CASE("text reads the same however it was saved") {
  const std::string clean = "a: 東京\nb: 🗼\n";
  std::vector<std::string> saved{clean, "\xef\xbb\xbf" + clean, "a: 東京\r\nb: 🗼\r\n", "a: 東京\rb: 🗼\r",
                                 clean + "\x1a"};
  for (const bool big_endian : {false, true}) {
    saved.push_back(bytes_of(u"\ufeffa: 東京\r\nb: 🗼\r\n"sv, big_endian));
    saved.push_back(bytes_of(u"a: 東京\nb: 🗼\n"sv, big_endian));
    saved.push_back(bytes_of(U"\ufeffa: 東京\nb: 🗼\n"sv, big_endian));
  }
  for (const auto& bytes : saved) CHECK(decode_text(bytes, "f").value() == clean);
  CHECK(decode_text("", "f").value().empty());
}

TEST_CASE("text that cannot be decoded for sure is refused by line") {
  CHECK_THAT(error_of(decode_text("a\nZ\xfcrich\n", "f")), Contains("f:2:") && Contains("save it as UTF-8"));
  CHECK_THAT(error_of(decode_text("ab\n\n\0"s, "f")), Contains("f:3: this is not text"));
  CHECK_THAT(error_of(decode_text("\xff\xfe"
                                  "a\0b"s,
                                  "f")),
             Contains("damaged"));
  CHECK_THAT(error_of(decode_text("\xff\xfe\x01\xd8"
                                  "a\0"s,
                                  "f")),
             Contains("damaged"));
  CHECK_THAT(error_of(read_text_file("/")), Contains("Is a directory"));
  CHECK_THAT(error_of(read_text_file("/dev/zero")), Contains("longer than the limit of 4"));
}

TEST_CASE("sizes") {
  const std::map<std::string, Bytes> sizes{{"0", 0_B},         {"4096", 4_KiB},  {"10GiB", 10_GiB},
                                           {"10 gib", 10_GiB}, {"1.5K", 1536_B}, {"2MB", 2'000'000_B},
                                           {"7 bytes", 7_B},   {"1e3", 1000_B}};
  for (const auto& [text, size] : sizes) CHECK(parse_size(text).value() == size);
  for (const auto* bad : {"", "GiB", "-1", "10 apples", "nan", "inf", "1,5GiB", "99999999PiB"})
    CHECK_FALSE(parse_size(bad));
}

TEST_CASE("rates tell bits from bytes, or ask") {
  for (const auto* text : {"200Mbit", "200 mbit/s", "200MBIT", "200Mbps", "200Mb/s", "0.2Gbit", "25MB/s",
                           "25MBps", "25000000B/s"})
    CHECK(parse_rate(text).value() == 25'000'000_B);
  CHECK(parse_rate("100MiB").value() == 100_MiB);
  CHECK(parse_rate("100mib/s").value() == 100_MiB);
  for (const auto* text : {"200", "200M", "200mb/s"})
    CHECK_THAT(error_of(parse_rate(text)), Contains("bits or bytes"));
  CHECK_THAT(error_of(parse_rate("fast")), Contains("200Mbit"));
}

TEST_CASE("durations") {
  const std::map<std::string, Duration> durations{{"0", 0s},         {"90s", 90s},     {"24H", 24h},
                                                  {"14 days", 336h}, {"1h30m", 90min}, {"1.5h", 90min},
                                                  {"2w", 336h},      {"250ms", 250ms}};
  for (const auto& [text, duration] : durations) CHECK(parse_duration(text).value() == duration);
  for (const auto* bad : {"", "24", "h", "-1h", "1h30", "3 fortnights", "1e30d"})
    CHECK_FALSE(parse_duration(bad));

  std::mt19937_64 random(1);
  for (int round = 0; round < 1000; ++round) {
    const Duration duration(random() >> (4 + random() % 60));
    REQUIRE(parse_duration(format_duration(duration)).value() == duration);
  }
}

TEST_CASE("a near word is suggested, and otherwise all are listed") {
  CHECK(suggestion("bakcends", {"sites", "backends"}) == "did you mean 'backends'?");
  CHECK(suggestion("State-Dir", {"state_dir", "site"}) == "did you mean 'state_dir'?");
  CHECK(suggestion("colour", {"rw", "ro"}) == "use one of: rw, ro");
}

TEST_CASE("networks") {
  const auto holds = [](std::string_view network, std::string_view address) {
    return IpNetwork::parse(network).value().contains(IpAddress::parse(address).value());
  };
  CHECK(holds("10.1.0.0/17", "10.1.127.255"));
  CHECK_FALSE(holds("10.1.0.0/17", "10.1.128.0"));
  CHECK(holds("10.1.0.0/16", "::ffff:10.1.2.3"));
  CHECK(holds("fe80::/10", "fe80::1%eth0"));
  CHECK(holds("*", "::1"));
  CHECK_FALSE(holds("0.0.0.0/0", "2001:db8::1"));
  for (const auto* text : {"10.1.0.0/16", "10.1.0.5", "fd00::/8", "0.0.0.0/0", "*"})
    CHECK(IpNetwork::parse(text).value().text() == text);
  for (const auto* bad : {"", "10.1.0.0/33", "10.1.0.0/", "10.1", "10.1.0.5/16", "host.example.com"})
    CHECK_FALSE(IpNetwork::parse(bad));
}

TEST_CASE("endpoints") {
  CHECK(Endpoint::parse("[::]:2049").value() == Endpoint{"::", 2049});
  CHECK(Endpoint::parse("localhost:0").value() == Endpoint{"127.0.0.1", 0});
  CHECK(Endpoint::parse("9090", "127.0.0.1").value().is_loopback());
  for (const auto* bad : {"0.0.0.0", "0.0.0.0:65536", "host:80", "0.0.0.0:-1", "[::]"})
    CHECK_FALSE(Endpoint::parse(bad));
}

}  // namespace
}  // namespace nas::config
