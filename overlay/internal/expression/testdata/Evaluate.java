import jakarta.el.ELManager;
import jakarta.el.ELProcessor;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.Base64;
import java.util.Locale;

/** Evaluates one Base64 template a line, and prints the type and Base64 text of each result. */
public class Evaluate {
    public static void main(String[] args) throws Exception {
        Locale.setDefault(Locale.ROOT);
        var context = new ELProcessor().getELManager().getELContext();
        var factory = ELManager.getExpressionFactory();
        var in = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.US_ASCII));
        var out = new StringBuilder();
        for (String line; (line = in.readLine()) != null; ) {
            String source = new String(Base64.getDecoder().decode(line), StandardCharsets.UTF_8);
            String type, text;
            try {
                Object value = factory.createValueExpression(context, source, Object.class).getValue(context);
                if (value instanceof Object[] array) {
                    value = Arrays.asList(array);
                }
                type = typeOf(value);
                text = value == null ? "" : value.toString();
            } catch (RuntimeException e) {
                type = "error";
                text = e.toString();
            }
            // UTF-8 has no form for half a surrogate pair.
            var whole = new StringBuilder();
            text.codePoints().forEach(c -> whole.appendCodePoint(c >= 0xD800 && c <= 0xDFFF ? 0xFFFD : c));
            byte[] bytes = whole.toString().getBytes(StandardCharsets.UTF_8);
            out.append(type).append(':').append(Base64.getEncoder().encodeToString(bytes)).append('\n');
        }
        System.out.print(out);
    }

    static String typeOf(Object value) {
        if (value == null) return "null";
        if (value instanceof Long || value instanceof Integer) return "long";
        if (value instanceof java.util.Collection) return "list";
        return value.getClass().getSimpleName().toLowerCase();
    }
}
