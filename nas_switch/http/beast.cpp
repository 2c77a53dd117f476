// Beast's own code and Asio's TLS, compiled once (BOOST_BEAST_SEPARATE_COMPILATION).
#include <utility>

#include <boost/asio/ssl/impl/src.hpp>
#include <boost/beast/src.hpp>
